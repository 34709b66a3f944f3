"""Averages that may be undefined. They are then None, which JSON can hold, and never NaN."""

from collections.abc import Iterable

import numpy as np

from emgctl.arrays import Array


def ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def mean(values: Array) -> float | None:
    """Of the values that are not NaN. The mean of flags is the share that are set."""
    known = values[~np.isnan(values)]
    return float(known.mean(dtype=np.float64)) if len(known) else None


def mean_of_defined(values: Iterable[float | None]) -> float | None:
    return mean(np.array(list(values), np.float64))
