import json

import numpy as np
import pytest

from emgctl.artefacts.artefact import Artefact
from emgctl.errors import UsageError
from emgctl.evaluation.glossary import GLOSSARY
from emgctl.evaluation.metrics import Summary, choose_metrics, format_value, part_metrics, value_of
from emgctl.evaluation.results import short_titles
from tests.evaluation.made import angles, artefact_of, gestures, scores_of


@pytest.mark.parametrize("make", [gestures, angles])
def test_a_subjects_group_scores_as_that_subject_alone(make):
    arrays = make(subjects=3) | {"target_range": [[-40, -20], [40, 20]]}
    own = arrays["subject"] == 2
    alone = {k: v[own] if np.shape(v)[:1] == own.shape else v for k, v in arrays.items()}
    group, expected = scores_of(["subject"], **arrays)["groups"][1], scores_of(**alone)
    for name in (*GLOSSARY, *part_metrics([expected])):
        assert value_of(group, name) == pytest.approx(value_of(expected, name)), name


def test_groups_come_in_natural_order_and_share_out_the_rows():
    rows = {"subject": ["s10", "s2", "s2", "s10"], "session": [1, 2, 1, 1]}
    groups = scores_of(["subject", "session"], **rows, label=1, prediction=[1] * 4)["groups"]
    found = [(group["subject"], group["session"], group["n"]) for group in groups]
    assert found == [("s2", 1, 1), ("s2", 2, 1), ("s10", 1, 2)]


@pytest.mark.parametrize(
    "arrays",
    [
        {"prediction": [1], "label": [1]},
        {"logits": [[1e4, -1e4]] * 3, "label": [0, 0, 0], "accepted": [0, 0, 0]},
        {"logits": [[0.0]], "label": [-1]},
        {"prediction": [-1, 2], "label": [2, 2]},
        {"prediction": [0.5], "target": [0.5], "rate": 10},
        {"prediction": [0.5, 1], "target": [np.nan, np.inf], "rate": 10},
    ],
)
def test_the_smallest_inputs_give_strict_json(arrays):
    scores = scores_of(["subject", "class"], **arrays)
    assert json.loads(json.dumps(scores, allow_nan=False)) == scores


def test_a_metric_of_the_parts_alone_stands_for_all_of_them():
    scores = [scores_of(**gestures())]
    assert choose_metrics(["f1", "n", "f1:Fist"], scores) == ["f1:rest", "f1:fist", "f1:open", "n"]
    with pytest.raises(UsageError, match="Did you mean 'f1:fist'"):
        choose_metrics(["f1:fst"], scores)


def test_a_summary_is_the_mean_and_standard_error_of_what_is_defined():
    summary = Summary.of([0.8, None, 0.9, 1.0])
    assert (summary.count, format_value("accuracy", summary)) == (3, "90.00 ± 5.77")
    assert Summary.of([2.0]) == Summary(2.0, None, 1)
    assert format_value("rmse", Summary.of([None])) == "-"
    assert format_value("rmse", 3.21e-5) == "3.21e-05"


@pytest.mark.parametrize(
    ("paths", "titles"),
    [
        (["/data/out/raw.h5", "/data/out/bayes.h5"], ["raw", "bayes"]),
        (["out/1/test.h5", "out/2/test.h5"], ["1/test", "2/test"]),
        (["a.h5", "a.npz"], ["a.h5", "a.npz"]),
        (["alpha-0.5", "/home/s1/work/alpha-0.5.h5"], ["alpha-0.5", "work/alpha-0.5"]),
        (["a.h5", "a.h5"], ["a (1)", "a (2)"]),
    ],
)
def test_inputs_are_titled_by_what_tells_them_apart(paths, titles):
    one = artefact_of(prediction=[1])
    assert short_titles([Artefact(one.header, one.arrays, path) for path in paths]) == titles
