"""A model as a stage: a recording, windows or features in, predictions out."""

from dataclasses import replace

import numpy as np

from emgctl.arrays import Array, Columns, take
from emgctl.artefacts.blocks import Block
from emgctl.artefacts.classes import match_classes
from emgctl.artefacts.header import Header
from emgctl.errors import DataError
from emgctl.models.estimator import Inputs
from emgctl.models.front_end import feature_step, steps_to_windows
from emgctl.models.model import Model
from emgctl.models.spans import window_reach
from emgctl.signal.segmentation import WindowBuffer


class Predictor:
    def __init__(self, model: Model, source: Header, name: str = "the input") -> None:
        self._model, self._name = model, name
        self._steps = steps_to_windows(model.header, source, name)
        prepared = self._steps[-1].header if self._steps else source
        self._features = None
        if model.header.feature_names and source.kind != "features":
            self._features = feature_step(model.header, prepared)
        self._windows = WindowBuffer(model.header.front_end.window or 1)
        self._labels = match_classes(model.header, source)
        self._targets = target_columns(model.header, source)
        self._reach = window_reach(model.header)
        self._no_rows = take(model.blank_decision, slice(0))
        self._no_rows |= {name: np.empty(0) for name in ("time", "label", "trial", "seen")}
        self._is_given_features = source.kind == "features"
        self.header = predictions_header(model, prepared)

    def feed(self, block: Block) -> Block:
        for step in self._steps:
            block = step.feed(block)
        windows = self._windows.windows_of(block) if self._model.reads_windows else None
        if self._features is not None:
            block = self._features.feed(block)
        if block.row_count == 0:
            return Block(block.recording, block.first, rows=dict(self._no_rows))
        rows = block.rows
        if self._is_given_features:
            require_finite_features(rows, self._name)
        known = {"time": rows["time"], "label": self._labels(rows["label"]), "trial": rows["trial"]}
        if self._targets is not None:
            known["target"] = rows["target"][:, self._targets]
        decided = self._model.decide(Inputs(windows, rows.get("features")))
        seen = self._model.fitted_on.touch(block.recording.source, rows["time"], self._reach)
        return Block(block.recording, block.first, rows=known | decided | {"seen": seen})


def predictions_header(model: Model, source: Header) -> Header:
    """Describes the model's decisions on these windows or features."""
    own = model.header
    return replace(
        own,
        kind="predictions",
        front_end=replace(own.front_end, step=source.front_end.step),
        class_names=match_classes(own, source).names,
        feature_names=(),
        interval=source.interval,
        history=(*own.history, *source.history),
        details=source.details | {"model": {"name": model.name}},
        constants=model.constants(),
    )


def target_columns(model: Header, source: Header) -> Array | None:
    """Where the model's targets are among the source's, if it has them all."""
    if not (model.is_regression and source.targets):
        return None
    if set(model.targets) <= set(source.targets):
        return np.array([source.targets.index(name) for name in model.targets])
    unnamed = {"target", "target1"} & {model.targets[0], source.targets[0]}
    if unnamed and len(model.targets) == len(source.targets):
        return np.arange(len(model.targets))
    return None


def require_finite_features(rows: Columns, name: str) -> None:
    finite = np.isfinite(rows["features"])
    if not finite.all():
        row, column = np.argwhere(~finite)[0]
        raise DataError(
            f"{name}: feature {column + 1} is NaN or infinite at time {rows['time'][row]:g}. "
            "Repair or drop such rows."
        )
