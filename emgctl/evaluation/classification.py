"""Scores of class decisions that take no account of their order."""

from typing import Any

import numpy as np

from emgctl.arrays import Array
from emgctl.evaluation.ratios import mean, ratio

CALIBRATION_BINS = 15


def confusion_matrix(label: Array, prediction: Array, classes: Array) -> Array:
    """Counts, with true classes down and decided ones across. `classes` is sorted and complete."""
    count = len(classes)
    cells = np.searchsorted(classes, label) * count + np.searchsorted(classes, prediction)
    return np.bincount(cells, minlength=count**2).reshape(count, count)


def class_scores(confusion: Array) -> list[dict[str, Any]]:
    totals = zip(confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0), strict=True)
    return [
        {
            "n": int(true),
            "precision": ratio(correct, decided),
            "recall": ratio(correct, true),
            "f1": ratio(2 * correct, true + decided),
        }
        for correct, true, decided in totals
    ]


def confidence_in(prediction: Array, probability: Array, classes: tuple[int, ...]) -> Array:
    """The probability that each row gave to the class it decided on."""
    return (probability * (prediction[:, None] == np.array(classes))).sum(axis=1, dtype=np.float64)


def calibration_error(confidence: Array, correct: Array) -> float | None:
    """The gap between confidence and accuracy, averaged over equally wide bins of confidence."""
    bins = np.digitize(confidence, np.linspace(0, 1, CALIBRATION_BINS + 1)[1:-1], right=True)
    return ratio(np.abs(np.bincount(bins, confidence - correct)).sum(), len(confidence))


def active_error(label: Array, prediction: Array, rest: int) -> float | None:
    """The share of wrong ones among the decisions that would move the hand."""
    moves = prediction != rest
    return mean(prediction[moves] != label[moves])
