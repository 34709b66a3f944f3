import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from emgctl.decisions.uncertainty import SCORES, uncertainty_scores


def scores_of(evidence):
    evidence = np.array(evidence, float, ndmin=2)
    probability = (evidence + 1) / (evidence + 1).sum(axis=1, keepdims=True)
    return uncertainty_scores({"evidence": evidence, "probability": probability})


@pytest.mark.parametrize(
    ("evidence", "expected"),
    [
        ([0, 0, 0], {"vacuity": 1, "dissonance": 0, "entropy": 1, "maxprob": 2 / 3}),
        ([7, 0, 0], {"vacuity": 0.3, "dissonance": 0, "entropy": 0.581672, "maxprob": 0.2}),
        ([9, 9, 9], {"vacuity": 0.1, "dissonance": 0.9, "entropy": 1, "maxprob": 2 / 3}),
        ([6, 2], {"vacuity": 0.2, "dissonance": 0.4, "entropy": 0.881291, "maxprob": 0.3}),
        # Beliefs 0.4, 0.2 and 0.1, with balances 2/3, 2/5 and 2/3.
        ([4, 2, 1], {"dissonance": 0.4 * 26 / 45 + 0.2 * 2 / 3 + 0.1 * 22 / 45}),
    ],
)
def test_scores_of_worked_cases(evidence, expected):
    scores = scores_of(evidence)
    assert {name: scores[name][0] for name in expected} == pytest.approx(expected, abs=1e-6)


@given(arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(0, 1e12)))
def test_the_formulas_stay_between_0_and_1_without_clipping(evidence):
    probability = (evidence + 1) / (evidence + 1).sum(axis=1, keepdims=True)
    rows = {"evidence": evidence, "probability": probability}
    for name in uncertainty_scores(rows):
        values = SCORES[name].compute(rows[SCORES[name].column])
        assert ((values >= 0) & (values <= 1 + 1e-12)).all(), name


def test_maxprob_tells_very_sure_decisions_apart():
    rows = {"probability": np.array([[1, 1e-20], [1e-30, 1]])}
    assert uncertainty_scores(rows)["maxprob"].tolist() == [1e-20, 1e-30]


def test_nan_is_wholly_uncertain():
    assert {score[0] for score in scores_of([np.nan, 1]).values()} == {1.0}


def test_only_the_scores_that_the_rows_allow_are_given():
    rows = {"probability": np.array([[1.0, 0.0]]), "novelty": np.array([0.25])}
    scores = {name: values.tolist() for name, values in uncertainty_scores(rows).items()}
    assert scores == {"entropy": [0], "maxprob": [0], "novelty": [0.25]}
