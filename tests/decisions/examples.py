"""Small seeded predictions, and a way to run a stage over them."""

from itertools import pairwise

import numpy as np

from emgctl.arrays import concatenate, softmax, take
from emgctl.artefacts.blocks import Block, Recording
from emgctl.artefacts.header import Header
from emgctl.decisions.filtering import make_filter

CLASSES = (1, 2, 5, 9)
COUNTS = np.array([[90, 2, 1, 1], [3, 60, 0, 1], [1, 1, 80, 2], [2, 0, 2, 70]])


def gestures(count=300, seed=0, margin=2.0):
    """Runs of 40 rows, with noisy logits that favour the true class by `margin`."""
    random = np.random.default_rng(seed)
    column = np.repeat(random.integers(0, 4, count // 40 + 1), 40)[:count]
    logits = random.normal(size=(count, 4)) + margin * np.eye(4)[column]
    header = Header(
        "predictions",
        classes=CLASSES,
        class_names={1: "rest"},
        interval=0.05,
        constants={"transitions": COUNTS},
    )
    return header, {**decisions(logits), "label": np.array(CLASSES)[column]}


def decisions(logits):
    return {
        "time": np.arange(len(logits)) * 0.05,
        "logits": logits,
        "probability": softmax(logits),
        "prediction": np.array(CLASSES)[logits.argmax(axis=1)],
    }


def angles(count=300, seed=0, targets=2, features=5):
    """Slow sweeps of ±40, predicted with noise, with the features behind them."""
    random = np.random.default_rng(seed)
    time = np.arange(count) * 0.05
    target = 40 * np.sin(time[:, None] / 2 + np.arange(targets))
    noisy = target + random.normal(0, 6, target.shape)
    rows = {
        "time": time,
        "target": target,
        "prediction": noisy,
        "spread": random.uniform(3, 9, target.shape),
        "features": noisy @ random.normal(size=(targets, features)) / 40
        + random.normal(0, 0.1, (count, features)),
    }
    names = tuple(f"angle{n}" for n in range(targets))
    return Header("predictions", targets=names, target_units=("°",) * targets, interval=0.05), rows


def fed(stage, rows, cuts=(), fold=0):
    """The stage's output for one recording, cut into blocks at these rows."""
    edges = [0, *sorted(cuts), len(rows["time"])]
    blocks = [
        Block(Recording(fold=fold), index == 0, rows=take(rows, slice(start, stop)))
        for index, (start, stop) in enumerate(pairwise(edges))
    ]
    return concatenate([block.rows for block in map(stage.feed, blocks) if block.row_count])


def filtered(header, rows, spec):
    return fed(make_filter(header, spec), rows)


def series(spec, values, **columns):
    """One target's values through a filter."""
    header, rows = angles(len(values), targets=1)
    given = {"prediction": values, **columns}
    rows = {"time": rows["time"]} | {k: np.array(v, float)[:, None] for k, v in given.items()}
    return filtered(header, rows, spec)["prediction"][:, 0]


def save_gestures(path, count=600, seed=0, margin=2.0, **arrays):
    """As another tool would save them."""
    _, rows = gestures(count, seed, margin)
    plain = {"logits": rows["logits"], "label": rows["label"], "classes": CLASSES}
    np.savez(path, **plain | arrays)
    return rows
