"""The stretch that a view over time shows: one session's recordings, laid end to end."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from emgctl.arrays import Array, Columns, concatenate, runs, take
from emgctl.artefacts.artefact import Artefact, recording_runs
from emgctl.artefacts.header import Header
from emgctl.artefacts.ids import Id
from emgctl.errors import DataError
from emgctl.evaluation.scorers import row_interval
from emgctl.evaluation.temporal import after_gap
from emgctl.plots.figures import GREY, shown
from emgctl.plots.request import Request

_POINTS = 2000  # along the axis, which is more than it has pixels
_SLAB_VALUES = 1 << 22
_MOST_JOINS = 60


@dataclass(frozen=True)
class Timeline:
    rows: Columns
    """With `time` on the axis's clock, and `piece` numbering the recordings."""
    interval: float
    who: tuple[Id, Id]
    in_seconds: bool = True

    @property
    def caption(self) -> str:
        return "subject {}, session {}".format(*map(shown, self.who))

    def stretches(self, *columns: Array) -> tuple[Array, Array, Array]:
        """Each unbroken run of these columns: its first row, its time and its duration."""
        time = self.rows["time"]
        starts, stops = runs(self._unbroken(), *columns)
        return starts, time[starts], time[stops - 1] - time[starts] + self.interval

    def line(self, values: Array) -> tuple[Array, Array]:
        """Times and values, with NaN between recordings and at gaps, where a line must break."""
        breaks = runs(self._unbroken())[0][1:]
        time = self.rows["time"]
        return np.insert(time, breaks, np.nan), np.insert(values.astype(float), breaks, np.nan)

    def mark(self, panels: list[Axes]) -> None:
        """Label the axis, and show where one recording gives way to the next."""
        time = self.rows["time"]
        joins = time[runs(self.rows["piece"])[0][1:]]
        for panel in panels:
            for join in joins if len(joins) <= _MOST_JOINS else ():
                panel.axvline(join, color=GREY, linewidth=0.6, linestyle="--")
        quantity = "Time (s)" if self.in_seconds else "Row"
        panels[-1].set_xlabel(quantity + (", recordings end to end" if len(joins) else ""))
        panels[-1].set_xlim(time[0], time[-1] + self.interval)

    def _unbroken(self) -> Array:
        return self.rows["piece"] + np.cumsum(after_gap(self.rows["time"], self.interval))


def row_timeline(header: Header, rows: Columns, request: Request) -> Timeline:
    interval = row_interval(header, rows)
    who = rows["subject"][0], rows["session"][0]
    rows = take(rows, (rows["subject"] == who[0]) & (rows["session"] == who[1]))
    starts, stops = recording_runs(rows)
    leaps = rows["time"][starts[1:]] - rows["time"][stops[:-1] - 1] - (interval or 1.0)
    piece = np.repeat(np.arange(len(starts)), stops - starts)
    time = rows["time"] - np.concatenate(([0], np.cumsum(leaps)))[piece]
    rate = header.rate if header.montage else None
    begin, end = _span(request, time[0], time[-1], rate)
    within = np.flatnonzero((time >= begin) & (time < end))
    if len(within) == 0:
        raise DataError(f"there are no rows from {begin:g} s to {end:g} s: lengthen --duration")
    rows = take(rows | {"time": time, "piece": piece}, within)
    return Timeline(rows, interval or 1.0, who, interval is not None)


def signal_timeline(artefact: Artefact, request: Request) -> Timeline:
    """A row for each point drawn: the `low` and `high` of its samples, and their first label."""
    rate, first = artefact.header.rate, artefact.recordings[0][0]
    spans = session_spans(artefact, request)
    per_point = math.ceil(sum(stop - start for start, stop, _ in spans) / _POINTS)
    slab = per_point * max(1, _SLAB_VALUES // len(artefact.header.channels) // per_point)
    parts = []
    for piece, (start, stop, time) in enumerate(spans):
        for at in range(start, stop, slab):
            part = _points(artefact, slice(at, min(at + slab, stop)), per_point)
            part["time"] = time + (part["sample"] - start) / rate
            parts.append(part | {"piece": np.full(len(part["time"]), piece)})
    return Timeline(concatenate(parts), per_point / rate, (first.subject, first.session))


def session_spans(artefact: Artefact, request: Request) -> list[tuple[int, int, float]]:
    """Of each recording shown: its first sample, its end, and that first sample's time."""
    rate, first = artefact.header.rate, artefact.recordings[0][0]
    whole = [
        (start, stop)
        for recording, start, stop in artefact.recordings
        if (recording.subject, recording.session) == (first.subject, first.session)
    ]
    last = first.offset + (sum(stop - start for start, stop in whole) - 1) / rate
    begin, end = (
        round((min(time, last + 1) - first.offset) * rate)
        for time in _span(request, first.offset, last, rate)
    )
    spans, passed = [], 0
    for start, stop in whole:
        low, high = max(begin - passed, 0), min(max(end, begin + 1) - passed, stop - start)
        if low < high:
            spans.append((start + low, start + high, first.offset + (passed + low) / rate))
        passed += stop - start
    return spans


def _points(artefact: Artefact, samples: slice, per_point: int) -> Columns:
    signal = artefact.column("signal")[samples]
    signal = np.where(np.isfinite(signal), signal, np.nan)
    edges = np.arange(0, len(signal), per_point)
    truth = (name for name in ("label", "target") if name in artefact.sample_names)
    return {
        "sample": samples.start + edges,
        "low": np.fmin.reduceat(signal, edges),
        "high": np.fmax.reduceat(signal, edges),
        **{name: artefact.column(name)[samples][edges] for name in truth},
    }


def _span(request: Request, first: float, last: float, rate: float | None) -> tuple[float, float]:
    begin = max(first, request.start.seconds(rate)) if request.start else first
    if begin > last:
        raise DataError(
            f"--start is {begin:g} s, but the first session runs from {first:g} s to {last:g} s.\n"
            "Choose another session with 'emgctl select'."
        )
    return begin, begin + request.duration.seconds(rate) if request.duration else math.inf
