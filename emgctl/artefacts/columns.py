"""The arrays that have a fixed meaning: their types and shapes, in memory and on disk."""

import numpy as np

from emgctl.arrays import Array
from emgctl.artefacts.header import Header
from emgctl.artefacts.ids import as_ids

PER_CLASS = ("probability", "logits", "evidence")
PER_TARGET = ("target", "prediction", "spread", "gain", "variance")
"""Rows × targets in memory, and 1-D when stored if there is one target."""
OF_RECORDING = ("recording", "subject", "session", "source", "fold")
"""Row columns that are constant within a recording. A block has them in `Block.recording`."""
IDS = ("recording", "subject", "session", "trial")
FLAGS = ("accepted", "seen")
"""`seen` marks rows whose samples the model, or a calibration, was fitted on."""


def is_per_target(name: str, header: Header) -> bool:
    return name in PER_TARGET and (name == "target" or header.is_regression)


def from_storage(name: str, values: Array, header: Header) -> Array:
    """Give a column its type and shape in memory, or raise ValueError."""
    values = np.asarray(values)
    if name in IDS or name.removeprefix("recording_") in IDS:
        return as_ids(_shaped(name, values))
    if name in FLAGS:
        return _shaped(name, values).astype(bool, copy=False)
    if name == "signal":
        return _shaped(name, values, len(header.channels)).astype(np.float32, copy=False)
    if is_per_target(name, header):
        return _real(_shaped(name, values, len(header.targets)))
    if name in ("label", "prediction", "start", "source", "fold"):
        return _whole(name, _shaped(name, values))
    if name in PER_CLASS:
        return _real(_shaped(name, values, len(header.classes)))
    if name == "features" and header.kind == "features":
        return _real(_shaped(name, values, len(header.feature_names)))
    if name == "time":
        return _shaped(name, values).astype(np.float64, copy=False)
    return values


def to_storage(name: str, values: Array, header: Header) -> Array:
    if is_per_target(name, header) and values.shape[1:] == (1,):
        return values[:, 0]
    return values


def _shaped(name: str, values: Array, width: int | None = None) -> Array:
    wanted = () if width is None else (width,)
    if values.shape[1:] == wanted:
        return values
    if values.shape[1:] in ((), (1,)) and wanted in ((), (1,)):
        return values.reshape(len(values), *wanted)
    columns = "one value" if width is None else f"{width} values"
    raise ValueError(f"'{name}' should have {columns} a row, but has the shape {values.shape}")


def _real(values: Array) -> Array:
    return values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)


def _whole(name: str, values: Array) -> Array:
    if values.dtype.kind == "i":
        return values
    if values.dtype.kind not in "buf" or not (
        np.isfinite(values).all() and (values % 1 == 0).all()
    ):
        raise ValueError(f"'{name}' should hold whole numbers")
    return values.astype(np.int64)
