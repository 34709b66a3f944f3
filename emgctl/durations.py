"""Lengths of time as typed: `200ms`, `0.2s` or `400samples`."""

import re
from dataclasses import dataclass

from emgctl.errors import DataError, UsageError

_PATTERN = re.compile(r"([0-9]{1,12}\.?[0-9]*|\.[0-9]+) ?(ms|s|min|samples?)")
_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0}


@dataclass(frozen=True)
class Duration:
    amount: float
    unit: str
    option: str

    @classmethod
    def parse(cls, text: str, option: str, *, allow_zero: bool = False) -> "Duration":
        found = _PATTERN.fullmatch(text.strip().lower())
        if not found:
            raise UsageError(
                f"{option} takes a duration like 200ms, 0.2s or 400samples, not '{text}'"
            )
        amount = float(found[1])
        if amount == 0 and not allow_zero:
            raise UsageError(f"{option} must be longer than zero")
        if found[2] not in _SECONDS and not amount.is_integer():
            raise UsageError(f"{option} takes a whole number of samples, not '{text}'")
        return cls(amount, found[2], option)

    def seconds(self, rate: float | None = None) -> float:
        if self.unit in _SECONDS:
            return self.amount * _SECONDS[self.unit]
        if rate is None:
            raise UsageError(f"{self.option} cannot be given in samples here: use ms or s")
        return self.amount / rate

    def samples(self, rate: float) -> int:
        count = round(self.seconds(rate) * rate)
        if count == 0 and self.amount > 0:
            raise DataError(
                f"{self.option} {self.amount:g}{self.unit} is less than one sample at {rate:g} Hz"
            )
        return count
