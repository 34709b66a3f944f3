"""Single figures out of a set of scores: their names, their units and their averages."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emgctl.artefacts.classes import name_key
from emgctl.errors import unknown_name
from emgctl.evaluation.groups import GROUPINGS
from emgctl.evaluation.scorers import Scores

PARTS = {"per_class": "class", "per_target": "target", "per_score": "score"}
"""The keys that hold scores of their own for each class, target or uncertainty score."""
RATES = (
    *("accuracy", "balanced_accuracy", "f1_micro", "f1_macro", "precision", "recall", "f1"),
    *("active_error", "jitter", "true_jitter", "ece", "tar", "trr", "rr", "nap", "aurc"),
    *("hit_rate", "finished"),
)
"""Fractions, which tables for people show as percentages."""
UNDEFINED = "-"

_MAIN_METRICS = ("accuracy", "rmse", "r2", "tracking_error", "travel", "jitter", "smoothness")
_NOT_METRICS = (*GROUPINGS, "id", "leakage")


@dataclass(frozen=True)
class Summary:
    """Over the values that are defined."""

    mean: float | None
    standard_error: float | None
    count: int

    @classmethod
    def of(cls, values: Iterable[float | None]) -> "Summary":
        known = np.array([value for value in values if value is not None], np.float64)
        return cls(
            float(known.mean()) if len(known) else None,
            float(known.std(ddof=1) / np.sqrt(len(known))) if len(known) > 1 else None,
            len(known),
        )


def own_metrics(scores: Iterable[Scores]) -> list[str]:
    """The names of the single figures in any of these, leaving their parts aside."""
    names = (
        name
        for entry in scores
        for name, value in entry.items()
        if name not in _NOT_METRICS and isinstance(value, int | float | None)
    )
    return list(dict.fromkeys(names))


def part_metrics(scores: Iterable[Scores]) -> list[str]:
    """Names such as `f1:fist`, `rmse:flexion` and `auroc:entropy`."""
    names = (
        f"{metric}:{name}"
        for entry in scores
        for key in PARTS
        for name, part in entry.get(key, {}).items()
        for metric in own_metrics([part])
    )
    return list(dict.fromkeys(names))


def choose_metrics(wanted: Iterable[str], scores: Sequence[Scores]) -> list[str]:
    """Check names as typed. One that only the parts have, such as `f1`, means all of them."""
    own, parts = own_metrics(scores), part_metrics(scores)
    chosen: list[str] = []
    for name in wanted:
        found = [known for known in (*own, *parts) if name_key(known) == name_key(name)]
        found = found or [known for known in parts if known.startswith(f"{name}:")]
        if not found:
            siblings = [known for known in parts if _base(known) == _base(name)]
            raise unknown_name("metric", name, siblings or dict.fromkeys(map(_base, own + parts)))
        chosen += found
    return list(dict.fromkeys(chosen))


def main_metric(scores: Scores) -> str:
    """The one to show when none is asked for."""
    defined = (name for name in _MAIN_METRICS if scores.get(name) is not None)
    return next(defined, "n")


def value_of(scores: Scores, metric: str) -> Any:
    base, is_part, name = metric.partition(":")
    if not is_part:
        return scores.get(base)
    parts = (scores.get(key, {}).get(name, {}) for key in PARTS)
    return next((part[base] for part in parts if base in part), None)


def summarise(scores: Sequence[Scores], metric: str) -> Summary:
    return Summary.of(value_of(entry, metric) for entry in scores)


def is_rate(metric: str) -> bool:
    return _base(metric) in RATES


def heading(metric: str) -> str:
    return f"{metric} %" if is_rate(metric) else metric


def format_value(metric: str, value: float | Summary | None) -> str:
    if isinstance(value, Summary):
        error = "" if value.standard_error is None else format_value(metric, value.standard_error)
        return format_value(metric, value.mean) + (error and f" ± {error}")
    if value is None:
        return UNDEFINED
    if isinstance(value, bool):
        return "yes" if value else "no"
    if is_rate(metric):
        return f"{100 * value:.2f}"
    if isinstance(value, int):
        return str(value)
    if _base(metric).endswith("_ms"):
        return f"{value:.0f}"
    if _base(metric) in ("n", "transitions", "missed_transitions"):
        return f"{value:.1f}"
    return f"{value:.3f}" if value == 0 or 0.01 <= abs(value) < 1e6 else f"{value:.3g}"


def _base(metric: str) -> str:
    return metric.partition(":")[0]
