"""Subjects, sessions, trials and classes: numbers or words, matched the way people mean them."""

import re
from collections.abc import Iterable

import numpy as np

from emgctl.arrays import Array
from emgctl.errors import DataError, UsageError

Id = int | str

_WHOLE_NUMBER = re.compile(r"-?[0-9]{1,18}")
_RANGE = re.compile(r"([0-9]+)-([0-9]+)")


def as_id(value: object) -> Id:
    """`01`, `1` and `1.0` as a float are all the number 1; anything else is a word."""
    if (
        isinstance(value, float | np.floating)
        and float(value).is_integer()
        and abs(float(value)) < 1e18
    ):
        return int(value)
    text = (value.decode() if isinstance(value, bytes) else str(value)).strip()
    return int(text) if _WHOLE_NUMBER.fullmatch(text) else text


def as_ids(values: Array) -> Array:
    """A column of ids as integers if they all are, else as words."""
    if values.dtype.kind in "iub":
        return values.astype(np.int64, copy=False)
    distinct, inverse = np.unique(values, return_inverse=True)
    return id_array([as_id(value) for value in distinct])[inverse]


def id_array(ids: Iterable[Id]) -> Array:
    values = list(ids)
    if all(isinstance(value, int) for value in values):
        return np.array(values, np.int64)
    return np.array([str(value) for value in values])


def sorted_ids(ids: Iterable[object]) -> list[Id]:
    """Distinct ids, numbers first, with `s2` before `s10`."""

    def natural(value: Id) -> tuple[bool, list[Id]]:
        if isinstance(value, int):
            return False, [value]
        parts = re.split(r"([0-9]+)", value)
        return True, [int(part) if index % 2 else part for index, part in enumerate(parts)]

    return sorted({as_id(value) for value in ids}, key=lambda value: (natural(value), str(value)))


def format_ids(ids: Iterable[object], most: int = 20) -> str:
    """The shortest list that `IdList` reads back, such as `1-4,7`."""
    spans: list[list[Id]] = []
    for value in sorted_ids(ids):
        if spans and isinstance(value, int) and value > 0 and spans[-1][1] == value - 1:
            spans[-1][1] = value
        else:
            spans.append([value, value])
    parts = [str(low) if low == high else f"{low}-{high}" for low, high in spans]
    return ",".join(parts[:most]) + (f" and {len(parts) - most} more" if parts[most:] else "")


class IdList:
    """A list as typed, with commas and ranges: `1-4,7` or `anna,ben`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.items = [item.strip() for item in text.split(",") if item.strip()]
        if not self.items:
            raise UsageError(f"'{text}' is an empty list: write it like 1-4,7")

    def __contains__(self, value: object) -> bool:
        return any(_matches(item, as_id(value)) for item in self.items)

    def unmatched(self, available: Iterable[object]) -> list[str]:
        """The items that match none of `available`."""
        ids = sorted_ids(available)
        return [item for item in self.items if not any(_matches(item, value) for value in ids)]

    def choose(self, available: Iterable[object], what: str) -> list[Id]:
        """Those of `available` that are listed; an error that lists them if none is."""
        ids = sorted_ids(available)
        if chosen := [value for value in ids if value in self]:
            return chosen
        raise DataError(f"no {what} matches '{self.text}'; there are: {format_ids(ids)}")


def _matches(item: str, value: Id) -> bool:
    if as_id(item) == value:
        return True
    span = _RANGE.fullmatch(item)
    return bool(span and isinstance(value, int) and int(span[1]) <= value <= int(span[2]))
