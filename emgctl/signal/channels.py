"""Choosing channels as a user lists them."""

from collections.abc import Sequence

from emgctl.artefacts.ids import IdList
from emgctl.errors import DataError


def channel_numbers(listed: IdList, names: Sequence[str]) -> list[int]:
    """Counting from 1, in the order listed. An item is a number, a range or a name."""
    numbers = [number for item in listed.items for number in _matching(item, names)]
    for number in numbers:
        if numbers.count(number) > 1:
            raise DataError(f"--channels lists {names[number - 1]} twice")
    return numbers


def _matching(item: str, names: Sequence[str]) -> list[int]:
    low, _, high = item.partition("-")
    if low.isdecimal() and (high or low).isdecimal() and len(item) < 20:
        numbers = range(int(low), int(high or low) + 1)
        if numbers and numbers[0] >= 1 and numbers[-1] <= len(names):
            return list(numbers)
    for spell in (str, str.casefold):
        if named := [n for n, name in enumerate(names, 1) if spell(name) == spell(item)]:
            return named
    known = ", ".join(names[:20]) + (" …" if names[20:] else "")
    raise DataError(f"there is no channel '{item}': the input has 1-{len(names)}, named {known}")
