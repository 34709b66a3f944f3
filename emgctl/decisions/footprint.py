"""Which samples a calibration was fitted on, to tell when it is used on the same ones."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from emgctl.arrays import Array
from emgctl.artefacts.artefact import Artefact, recording_runs
from emgctl.artefacts.blocks import Block
from emgctl.artefacts.header import Header

Span = tuple[int, float, float]
"""A source's fingerprint, and the times of the first and last sample used."""

_SLACK = 1e-7  # seconds; far below any sample period, far above rounding


def spans_of(predictions: Artefact) -> list[Span]:
    rows = predictions.rows("time", "source", "recording", "subject", "session")
    time, source, reach = rows["time"], rows["source"], _reach(predictions.header)
    return [
        (int(source[start]), float(time[start]) - reach, float(time[stop - 1]))
        for start, stop in zip(*recording_runs(rows), strict=True)
        if source[start]
    ]


class Footprint:
    def __init__(self, spans: Iterable[Span], scored: Header) -> None:
        self._reach = _reach(scored)
        self._spans = defaultdict(list)
        for source, first, last in spans:
            self._spans[source].append((first - _SLACK, last + _SLACK))

    def touches(self, block: Block) -> Array:
        """Whether each row's window holds any of those samples."""
        touched = np.zeros(block.row_count, bool)
        for first, last in self._spans.get(block.recording.source, ()) if block.row_count else ():
            touched |= (block.rows["time"] >= first) & (block.rows["time"] - self._reach <= last)
        return touched


def _reach(header: Header) -> float:
    """Seconds from a window's first sample to its last."""
    window = header.front_end.window
    return (window - 1) / header.rate if window and header.montage else 0.0
