"""Scores that depend on the order of the rows.

`first` marks the rows that have no row before them, as at the start of each recording. A result
per row lets any group of rows be scored afterwards, without cutting the recordings at its edges.
"""

import numpy as np

from emgctl.arrays import Array, runs

SETTLED_AFTER = 3
"""Correct decisions in a row that end a latency."""
MAX_LAG = 2.0
"""Seconds, early or late."""

_GAP = 1.5  # intervals; rows further apart have had rows between them left out
_RIVAL_PEAK = 0.02  # a peak of correlation this close to the best is as good
_LAG_PAIRS = 20_000_000  # over all shifts, which bounds the time that a long input takes


def steps(values: Array, first: Array) -> Array:
    """Each row's value less that of the row before; NaN where there is none."""
    return np.where(first, np.nan, np.diff(values.astype(np.float64), prepend=0))


def changes(classes: Array, first: Array) -> Array:
    """1 where the class changes and 0 where it stays, else NaN. Their mean is the jitter."""
    return np.abs(np.sign(steps(classes, first)))


def after_gap(time: Array, interval: float) -> Array:
    return np.diff(time, prepend=time[:1]) > _GAP * interval


def without_gaps(time: Array, interval: float) -> Array:
    """A clock that stands still while rows are left out."""
    elapsed = np.diff(time, prepend=time[:1])
    return time - np.cumsum(np.where(after_gap(time, interval), elapsed - interval, 0))


def latencies(label: Array, prediction: Array, time: Array, first: Array) -> Array:
    """At each change of label, the time until the first of three correct decisions in a row.

    It is infinite if the label ends before then, and NaN at all other rows. A label that lasts
    fewer than three rows must be right throughout.
    """
    starts, stops = runs(label, np.cumsum(first))
    run = np.repeat(np.arange(len(starts)), stops - starts)
    correct = prediction == label
    begins, ends = runs(correct, run)
    needed = np.minimum(SETTLED_AFTER, stops - starts)[run[begins]]
    streaks = begins[correct[begins] & (ends - begins >= needed)]
    settled = np.full(len(starts), np.inf)
    np.minimum.at(settled, run[streaks], time[streaks])
    waits = np.full(len(label), np.nan)
    waits[starts] = settled - time[starts]
    return np.where(first, np.nan, waits)


def lag(target: Array, prediction: Array, first: Array, interval: float) -> float | None:
    """Seconds by which the prediction trails the target: the shift that correlates them best.

    None if the target never moves, or if no shift within reach stands out.
    """
    if not np.nansum(np.abs(steps(target, first))):
        return None
    stretch = np.cumsum(first)
    typical_length = np.median(np.bincount(stretch)[stretch])
    reach = int(min(np.ceil(MAX_LAG / interval) + 1, typical_length // 2))
    shifts = np.arange(-reach, reach + 1)
    anchors = np.arange(0, len(target), 1 + len(target) * len(shifts) // _LAG_PAIRS)
    fits = np.zeros(len(shifts))
    for index, shift in enumerate(shifts):
        rows = anchors[(anchors + shift >= 0) & (anchors + shift < len(target))]
        rows = rows[stretch[rows] == stretch[rows + shift]]
        fits[index] = _correlation(target[rows], prediction[rows + shift])
    fits = fits.round(12)
    inner = fits[1:-1]
    is_peak = (inner >= fits[:-2]) & (inner >= fits[2:]) & (inner > 0)
    # A movement that repeats fits again a period later, so the nearest of the best peaks wins.
    best = shifts[1:-1][is_peak & (inner >= fits.max() - _RIVAL_PEAK)]
    return float(best[np.abs(best).argmin()] * interval) if len(best) else None


def _correlation(one: Array, other: Array) -> float:
    if len(one) < 3 or np.ptp(one) == 0 or np.ptp(other) == 0:
        return 0.0
    one, other = one - one.mean(), other - other.mean()
    return float(one @ other / np.linalg.norm(one) / np.linalg.norm(other))
