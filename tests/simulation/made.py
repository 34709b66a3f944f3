"""Predictions with known answers, and the trajectories that they give."""

import numpy as np

from emgctl.artefacts.blocks import Block, Recording, through
from emgctl.artefacts.header import Header
from emgctl.artefacts.io import collect
from emgctl.evaluation.trajectories import trajectory_scores

NAMES = {0: "rest", 1: "fist", 2: "open"}
STEP = 0.05


def gestures(prediction, label=-1, names=NAMES, **columns):
    header = Header("predictions", classes=(0, 1, 2), class_names=names, interval=STEP)
    return _made(header, {"prediction": np.array(prediction), **columns}, label)


def angles(prediction, targets=("flexion",), unit="deg", span=None, **columns):
    header = Header(
        "predictions",
        targets=targets,
        target_units=(unit,) * len(targets),
        interval=STEP,
        constants={} if span is None else {"target_range": np.reshape(span, (2, -1))},
    )
    if "target" in columns:
        columns["target"] = np.reshape(columns["target"], (-1, len(targets)))
    prediction = np.array(prediction, float).reshape(-1, len(targets))
    return _made(header, {"prediction": prediction, **columns}, -1)


def _made(header, columns, label):
    count = len(columns["prediction"])
    rows = {"time": STEP * np.arange(count), "label": np.broadcast_to(label, count)}
    rows |= {"trial": np.ones(count, int)} | {k: np.asarray(v) for k, v in columns.items()}
    return collect(header, [Block(Recording(), True, rows=rows)], "made")


def driven(stage, blocks):
    return collect(stage.header, through(blocks, stage), "driven")


def scores_of(trajectory):
    return trajectory_scores(trajectory.header, trajectory.rows())
