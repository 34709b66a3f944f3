"""Adapting a model to a new wearer or day, and teaching it new classes."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from emgctl.artefacts.blocks import UNLABELLED
from emgctl.artefacts.classes import match_classes
from emgctl.artefacts.header import Header
from emgctl.errors import DataError
from emgctl.models.estimator import Adaptation, Estimator, Examples, Run
from emgctl.models.holdout import hold_out
from emgctl.models.model import Model
from emgctl.models.outputs import validation_error
from emgctl.models.spans import Spans, window_reach
from emgctl.models.tables import Table
from emgctl.models.training import report_of, validation_examples

log = logging.getLogger(__name__)

_Adapt = Callable[[Adaptation, Examples, Examples | None, Run], list[Estimator]]
"""Gives the estimator after each phase."""


@dataclass(frozen=True)
class Evidence:
    """How the adaptation did on examples that it was not fitted on."""

    examples: Examples
    description: str
    phases: list[Estimator]


@dataclass(frozen=True)
class Adapted:
    model: Model
    method: str
    evidence: Evidence | None


def finetune(
    model: Model, table: Table, validation: Table | None, method: Adaptation | None, run: Run
) -> Adapted:
    header, methods = model.header, _methods(model, method)
    if not header.is_regression:
        labels = table.labels_for(header)
        if (labels == UNLABELLED).all():
            raise DataError(f"{table.name} has no labels: label it, or use --method recentre")
        if new := _new_classes(header, table):
            names = ", ".join(map(_widened(header, table).class_name, new))
            log.warning("ignoring the classes that the model lacks (%s): see extend-classes", names)
        absent = [class_id for class_id in header.classes if class_id not in labels]
        if 0 < len(absent) < len(header.classes):
            names = ", ".join(map(header.class_name, absent))
            log.warning("%s lacks %s: kept, but not calibrated", table.name, names)

    def adapt(*arguments: Any) -> list[Estimator]:
        return [model.estimator.finetune(*arguments)]

    return _adapted(model, header, adapt, table, validation, methods, run)


def recentre(model: Model, table: Table, validation: Table | None) -> Adapted:
    """Needs no labels, but about the same mix of movements as the training data had."""
    try:
        estimator = model.estimator.recentred(table.inputs)
    except NotImplementedError:
        raise DataError(
            f"{model.name} cannot be recentred: use labelled data, or auto, lda, svm or rf"
        ) from None
    fitted_on, evidence = Spans.of(table.rows, window_reach(table.header)), None
    if validation is not None:
        examples = validation_examples(validation, model.header, fitted_on)
        evidence = Evidence(examples, "the validation data", [estimator])
    header = _continued(model.header, table, {"adapted": "recentre"})
    new = Model(header, estimator, model.profile, model.fitted_on | fitted_on)
    return Adapted(new, "recentre", evidence)


def extend_classes(
    model: Model,
    table: Table,
    validation: Table | None,
    method: Adaptation | None,
    run: Run,
    last_phase: int | None = None,
) -> Adapted:
    if model.header.is_regression:
        raise DataError("the model is a regressor, which has no classes: adapt it with finetune")
    methods = _methods(model, method)
    if not _new_classes(model.header, table):
        raise DataError(
            f"{table.name} has no class that the model lacks: to adapt the others, use finetune"
        )

    def adapt(*arguments: Any) -> list[Estimator]:
        return list(islice(model.estimator.extend(*arguments), last_phase))

    return _adapted(model, _widened(model.header, table), adapt, table, validation, methods, run)


def _methods(model: Model, method: Adaptation | None) -> tuple[Adaptation, ...]:
    methods = model.estimator.adaptations()
    if not methods:
        able = "ridge, mlp, cnn" if model.header.is_regression else "lda, mlp, csae"
        raise DataError(
            f"{model.name} cannot be adapted: train it again with the new data, "
            f"or use a model that can ({able} or auto)"
        )
    if method and method not in methods:
        raise DataError(f"{model.name} cannot adapt by {method}, only by {' or '.join(methods)}")
    return (method,) if method else methods


def _new_classes(model: Header, table: Table) -> list[int]:
    found = np.unique(table.labels_for(model)).tolist()
    return [class_id for class_id in found if class_id not in (UNLABELLED, *model.classes)]


def _widened(model: Header, table: Table) -> Header:
    classes = (*model.classes, *_new_classes(model, table))
    return replace(model, classes=classes, class_names=match_classes(model, table.header).names)


def _adapted(
    model: Model,
    header: Header,
    adapt: _Adapt,
    table: Table,
    validation_table: Table | None,
    methods: tuple[Adaptation, ...],
    run: Run,
) -> Adapted:
    """Without validation data, a held-out part chooses the method, and then all of it is used."""
    train = table.examples(header)
    if len(train) < 2 * max(1, len(np.unique(train.answers)) * bool(train.class_count)):
        raise DataError(f"{table.name} has only {len(train)} usable windows: record more")
    fitted_on, evidence = Spans.of(train.rows, train.reach), None
    if validation_table is not None:
        validation = validation_examples(validation_table, header, fitted_on)
        fitted_on |= Spans.of(validation.rows, validation.reach)
        method, phases, run = _best(adapt, methods, train, validation, run)
        evidence = Evidence(validation, "the validation data", phases)
    else:
        method = methods[0]
        if split := hold_out(train):
            method, phases, _ = _best(adapt, methods, split.train, split.validation, run)
            evidence = Evidence(split.validation, f"held-out {split.description}", phases)
        phases = adapt(method, train, None, run)
    report = report_of(run)
    notes = {
        "adapted": method,
        "curve": [*model.details.get("curve", ()), *report["curve"]],
        "findings": model.details.get("findings", {}) | report["findings"],
    }
    header = _continued(header, table, notes)
    profile = model.profile.adapted(phases[-1], train)
    return Adapted(
        Model(header, phases[-1], profile, model.fitted_on | fitted_on), method, evidence
    )


def _best(
    adapt: _Adapt, methods: tuple[Adaptation, ...], train: Examples, validation: Examples, run: Run
) -> tuple[Adaptation, list[Estimator], Run]:
    runs = {method: run.branch(method) for method in methods}
    tried = {method: adapt(method, train, validation, runs[method]) for method in methods}
    errors = {method: validation_error(tried[method][-1], validation) for method in methods}
    if len(methods) > 1:
        log.info("validation error: %s", ", ".join(f"{m} {e:.3f}" for m, e in errors.items()))
    best = min(methods, key=errors.__getitem__)
    return best, tried[best], runs[best]


def _continued(model: Header, table: Table, notes: dict[str, Any]) -> Header:
    details = model.details | {"model": model.details["model"] | notes}
    return replace(model, history=(*model.history, *table.header.history), details=details)
