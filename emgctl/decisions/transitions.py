"""How likely each class is to follow another, from the counts that a model carries."""

import numpy as np

from emgctl.arrays import Array
from emgctl.decisions.method import USUAL_STEP, Known
from emgctl.errors import DataError

PSEUDO_COUNT = 1e-5
USUAL_DWELL = 3.0
"""Seconds for which a gesture is taken to last, when the training data cannot say."""
_LEAST_DWELL_ROWS = 20
_CYCLE_SHARE = 0.85


def transition_matrix(known: Known, *, sticky: bool) -> Array:
    """From (rows) and to (columns), for the step between these predictions.

    `sticky` keeps each class's dwell time, and makes every other class equally likely to follow.
    """
    counts, size = _counts(known), len(known.classes)
    if size == 1:
        return np.ones((1, 1))
    exits = _changes(counts).sum(axis=1)
    if not exits.any():
        rows = max(USUAL_DWELL / (known.interval or USUAL_STEP), _LEAST_DWELL_ROWS)
        return _matrix(np.full(size, 1 / rows), np.ones((size, size)))

    totals = counts.sum(axis=1)
    typical = exits.sum() / counts.sum()
    if sticky:
        leaving = np.divide(exits, totals, out=np.full(size, typical), where=exits > 0)
        successors = np.ones((size, size))
    else:
        successors = counts + PSEUDO_COUNT
        leaving = _changes(successors).sum(axis=1) / successors.sum(axis=1)
        leaving[totals == 0] = typical
    return _matrix(_rescaled(leaving, known), successors)


def transitions_caveat(known: Known) -> str | None:
    """Why learned transitions cannot, or should not, be trusted."""
    changes = _changes(_counts(known))
    if not changes.any():
        counted = "transitions" in known.constants
        cause = "no training recording changes class" if counted else "no transitions were counted"
        return f"{cause}: using sticky transitions, with gestures of about {USUAL_DWELL:g} s"
    if len(changes) > 2 and changes.max(axis=1).sum() >= _CYCLE_SHARE * changes.sum():
        return (
            "the learned transitions are close to a fixed cycle, most likely the order of the "
            "cues, which flatters the score. For gestures in any order, use --transitions sticky"
        )
    return None


def _counts(known: Known) -> Array:
    size = len(known.classes)
    counts = known.constants.get("transitions", np.zeros((size, size)))
    if counts.shape != (size, size):
        raise DataError(
            f"'transitions' has the shape {counts.shape}, but {size} classes need {size} × {size}"
        )
    if counts.dtype.kind not in "biuf" or not (np.isfinite(counts) & (counts >= 0)).all():
        raise DataError("'transitions' should hold counts or probabilities, none below 0")
    return counts.astype(np.float64)


def _changes(counts: Array) -> Array:
    return counts * (1 - np.eye(len(counts)))


def _rescaled(leaving: Array, known: Known) -> Array:
    """The chance of leaving within one of our steps, from that within one counted step."""
    counted = float(np.max(known.constants.get("transition_step", 0)))
    if not (known.interval and 0 < counted < np.inf):
        return leaving
    return 1 - (1 - leaving) ** (known.interval / counted)


def _matrix(leaving: Array, successors: Array) -> Array:
    shares = _changes(successors)
    matrix = np.diag(1 - leaving) + leaving[:, None] * shares / shares.sum(axis=1, keepdims=True)
    return np.maximum(matrix, 1e-30)  # no class is ever ruled out for good
