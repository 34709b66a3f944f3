import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgctl.decisions.thresholds import best_f2, by_coverage, by_error, by_f2

seeds = st.integers(0, 10_000)


def validation(seed, count=120, digits=2):
    """Scores with ties, errors that they predict, and sessions of which one is far less sure."""
    random = np.random.default_rng(seed)
    session = random.integers(0, 3, count)
    score = np.round(random.uniform(0.4 * (session == 2), 1), digits)
    return score, random.random(count) < score**2, session


def accepted(scores, thresholds):
    return np.all([scores[name] < value for name, value in thresholds.items()], axis=0)


@given(seeds)
def test_f2_threshold_agrees_with_brute_force(seed):
    score, wrong, session = validation(seed)
    best = (0, np.inf)
    for threshold in set(score):
        rejected = score >= threshold
        if all(10 * sum(~rejected[session == s]) >= sum(session == s) for s in set(session)):
            precision, recall = wrong[rejected].mean(), rejected[wrong].mean()
            f2 = 5 * precision * recall / (4 * precision + recall) if recall else 0
            best = max(best, (round(f2, 12), threshold))
    assert best_f2(score, wrong, session) == best[1]


def test_a_constant_score_rejects_nothing():
    assert best_f2(np.ones(9), np.arange(9) < 4, np.zeros(9)) > 1


def test_without_errors_the_surest_95_percent_are_kept_with_a_warning(caplog):
    scores = {"entropy": np.arange(100) / 100}
    assert by_f2(scores, np.zeros(100, bool), np.zeros(100)) == {"entropy": 0.95}
    assert "no errors" in caplog.text


def test_few_errors_are_warned_of(caplog):
    scores = {"entropy": np.arange(100) / 100}
    assert by_f2(scores, np.arange(100) >= 97, np.zeros(100)) == {"entropy": 0.97}
    assert "only 3" in caplog.text


@given(seeds, st.floats(0.05, 1))
def test_several_scores_keep_the_coverage_together(seed, coverage):
    scores = {name: validation(seed + n, 500, 9)[0] for n, name in enumerate("ab")}
    kept = accepted(scores, by_coverage(scores, coverage)).mean()
    assert coverage - 1e-9 <= kept <= coverage + 2 / 500


@given(seeds, st.floats(0.15, 0.5))
def test_target_error_keeps_as_much_as_brute_force(seed, error):
    score, wrong, _ = validation(seed, 400)
    most = max(sum(score <= cut) for cut in set(score) if wrong[score <= cut].mean() <= error)
    kept = accepted({"a": score}, by_error({"a": score}, wrong, error))
    assert kept.sum() == most
    assert wrong[kept].mean() <= error


@pytest.mark.parametrize(
    ("wrong", "phrase"),
    [(np.arange(100) % 2 == 0, "cannot support"), (np.arange(100) >= 20, "too few to promise")],
)
def test_a_target_error_beyond_the_data_is_warned_of(wrong, phrase, caplog):
    by_error({"a": np.arange(100) / 100}, wrong, 0.01)
    assert phrase in caplog.text


def test_a_coverage_that_ties_prevent_is_warned_of(caplog):
    by_coverage({"a": np.zeros(100)}, 0.5)
    assert "keeping 100.0%" in caplog.text
