"""Scores laid out for programs: JSON objects and CSV rows."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from emgctl.evaluation.metrics import own_metrics, part_metrics, summarise, value_of
from emgctl.evaluation.results import Result
from emgctl.evaluation.scorers import Scores

Record = dict[str, Any]


def nested_records(
    results: Sequence[Result], by: Sequence[str], metrics: Sequence[str]
) -> list[Record]:
    """One for each input: all of its scores, or the chosen ones."""
    records = []
    for result in results:
        scores = result.scores
        if metrics:
            groups = [_flat(group, by, metrics) for group in scores.get("groups", ())]
            scores = _flat(scores, (), metrics) | ({"groups": groups} if by else {})
        records.append({"input": result.artefact.name, **scores})
    return records


def flat_records(
    results: Sequence[Result], by: Sequence[str], metrics: Sequence[str]
) -> list[Record]:
    """One for each input, or with `by` for each of its groups, all with the same keys."""
    metrics = metrics or own_metrics(result.scores for result in results)
    return [
        {"input": result.artefact.name, **_flat(scores, by, metrics)}
        for result in results
        for scores in (result.scores["groups"] if by else [result.scores])
    ]


def summary_records(
    results: Sequence[Result], by: Sequence[str], metrics: Sequence[str]
) -> list[Record]:
    """One for each metric: over the inputs, or with `by` over the groups of each input."""
    everything = [result.scores for result in results]
    metrics = metrics or own_metrics(everything) + part_metrics(everything)
    samples: list[tuple[Record, list[Scores]]] = [({}, everything)]
    if by:
        samples = [({"input": result.artefact.name}, result.scores["groups"]) for result in results]
    return [
        {**origin, "metric": metric, **asdict(summarise(scores, metric))}
        for origin, scores in samples
        for metric in metrics
    ]


def _flat(scores: Scores, by: Sequence[str], metrics: Sequence[str]) -> Record:
    return {
        **{name: scores[name] for name in by},
        **{metric: value_of(scores, metric) for metric in metrics},
        "leakage": scores.get("leakage"),
    }
