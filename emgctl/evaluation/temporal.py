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
_NO_VARIANCE = 1e-9  # of standardised values; less is the rounding of the transforms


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
    starts, stops = runs(np.cumsum(first))
    lengths = np.repeat(stops - starts, stops - starts)
    reach = int(min(np.ceil(MAX_LAG / interval) + 1, np.median(lengths) // 2))
    usable = lengths > reach
    fits = _correlations(target[usable], prediction[usable], first[usable], reach)
    # A movement that repeats fits again a period later, so the nearest of the best hills wins.
    hills = zip(*runs(fits > fits.max() / 2), strict=True)
    tops = np.array([start + fits[start:stop].argmax() for start, stop in hills])
    shifts = tops[(fits[tops] > 0) & (fits[tops] >= fits.max() - _RIVAL_PEAK)] - reach
    shifts = shifts[np.abs(shifts) < reach]
    return float(shifts[np.abs(shifts).argmin()] * interval) if len(shifts) else None


def _correlations(one: Array, other: Array, first: Array, reach: int) -> Array:
    """Pearson's r at each shift from -reach to reach, over the pairs within one stretch."""
    places = np.arange(len(one)) + reach * np.cumsum(first)  # stretches lie out of reach
    size = 1 << int(places[-1] + reach).bit_length()

    def spectrum(values: Array) -> Array:
        return np.fft.rfft(np.bincount(places, values, size))

    def sums(early: Array, late: Array) -> Array:
        return np.fft.irfft(early.conj() * late, size)[np.arange(-reach, reach + 1)]

    one, other = ((values - values.mean()) / (values.std() or 1) for values in (one, other))
    present, x, y = spectrum(np.ones(len(one))), spectrum(one), spectrum(other)
    pairs = sums(present, present)
    mean_x, mean_y = sums(x, present) / pairs, sums(present, y) / pairs
    variance_x = sums(spectrum(one**2), present) / pairs - mean_x**2
    variance_y = sums(present, spectrum(other**2)) / pairs - mean_y**2
    varies = np.minimum(variance_x, variance_y) > _NO_VARIANCE
    spread = np.sqrt(np.where(varies, variance_x * variance_y, np.inf))
    return (sums(x, y) / pairs - mean_x * mean_y) / spread
