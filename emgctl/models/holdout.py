"""Setting some of the training examples aside to judge a model by."""

from dataclasses import dataclass

import numpy as np

from emgctl.evaluation.splits import Fold, holdout_candidates
from emgctl.models.estimator import Examples
from emgctl.models.spans import Spans


@dataclass(frozen=True)
class Split:
    train: Examples
    validation: Examples
    description: str


def split_by(examples: Examples, fold: Fold) -> Split | None:
    """None if training would lose a class. Windows that overlap a held-out one go unused."""
    if not fold.held_out.any():
        return None
    validation = examples.take(np.flatnonzero(fold.held_out))
    overlapping = Spans.of(validation.rows, examples.reach).touch_rows(
        examples.rows, examples.reach
    )
    train = examples.take(np.flatnonzero(~(fold.held_out | overlapping)))
    if len(train) < 2 or _class_count(train) < _class_count(examples):
        return None
    return Split(train, validation, fold.description)


def hold_out(examples: Examples) -> Split | None:
    """The best split whose held-out part has every class, or failing that any that works."""
    fallback = None
    for fold in holdout_candidates(examples.rows):
        split = split_by(examples, fold)
        if split and _class_count(split.validation) == _class_count(examples):
            return split
        fallback = fallback or split
    return fallback


def _class_count(examples: Examples) -> int:
    return len(np.unique(examples.answers)) if examples.class_count else 0
