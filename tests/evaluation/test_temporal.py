from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.evaluation.made import scores_of

STEP = 0.05


def naive_latencies(label, prediction):
    """In steps, for one recording; None for a transition that is missed."""
    found, start = [], 0
    for value, run in groupby(label):
        length = len(list(run))
        needed, decided = min(3, length), prediction[start : start + length]
        streaks = (k for k in range(length) if decided[k : k + needed] == [value] * needed)
        if start:
            found.append(next(streaks, None))
        start += length
    return found


held = st.tuples(st.integers(0, 2), st.lists(st.booleans(), min_size=1, max_size=8))


@given(st.lists(st.lists(held, min_size=1, max_size=5), min_size=1, max_size=3))
def test_latency_and_jitter_agree_with_a_loop_over_the_recordings(recordings):
    labels = [[value for value, hits in runs for _ in hits] for runs in recordings]
    decided = [
        [v if hit else (v + 1) % 3 for v, hits in runs for hit in hits] for runs in recordings
    ]
    scores = scores_of(
        label=np.concatenate(labels),
        prediction=np.concatenate(decided),
        recording=np.repeat(range(len(labels)), [len(label) for label in labels]),
        rate=1 / STEP,
    )
    waits = [wait for pair in zip(labels, decided, strict=True) for wait in naive_latencies(*pair)]
    met = [1000 * STEP * wait for wait in waits if wait is not None]
    assert (scores["transitions"], scores["missed_transitions"]) == (len(waits), waits.count(None))
    assert scores["latency_ms"] == (pytest.approx(np.mean(met)) if met else None)
    changed = np.concatenate([np.diff(row) != 0 for row in decided])
    assert scores["jitter"] == (pytest.approx(changed.mean()) if len(changed) else None)


def test_latency_ends_at_the_first_of_three_correct_decisions():
    label, prediction = [0] * 2 + [1] * 8, [0, 0, 0, 1, 1, 0, 1, 1, 1, 0]
    scores = scores_of(label=label, prediction=prediction, rate=20)
    assert (scores["latency_ms"], scores["missed_transitions"]) == (200, 0)
    assert (scores["jitter"], scores["true_jitter"]) == (4 / 9, 1 / 9)


def test_a_gap_left_by_steady_windows_adds_no_latency():
    time = np.r_[0:4, 100:102, 200:205] * STEP
    scores = scores_of(label=[0] * 4 + [1] * 7, prediction=[0] * 7 + [1] * 4, time=time)
    assert (scores["transitions"], scores["latency_ms"]) == (1, pytest.approx(150))


def test_time_running_back_starts_a_recording():
    scores = scores_of(label=[0, 0, 1, 1], prediction=[0, 0, 1, 1], time=[0, 0.1, 0, 0.1])
    assert (scores["jitter"], scores["transitions"]) == (0, 0)


def test_rows_without_a_clock_have_no_latency_or_lag():
    scores = scores_of(label=[0, 1, 1, 1, 1], prediction=[0, 0, 1, 1, 1])
    assert (scores["latency_ms"], scores["transitions"]) == (None, 1)
    wave = np.sin(np.arange(200) / 10)
    assert scores_of(target=wave, prediction=np.roll(wave, 2))["lag_ms"] is None


def test_a_transition_belongs_to_the_group_that_it_leads_into():
    label = [0] * 3 + [1] * 5 + [2] * 5
    prediction = [0] * 4 + [1] * 6 + [2] * 3
    groups = scores_of(["class"], label=label, prediction=prediction, rate=10)["groups"]
    assert [group["latency_ms"] for group in groups] == [None, 100, 200]


MOVEMENTS = {
    "slow wave": lambda steps: np.sin(steps / 25),
    "wave that repeats within reach": lambda steps: np.sin(steps * 2 * np.pi / 20),
    "steps": lambda steps: (steps // 50 % 3).astype(float),
    "noise": lambda steps: np.random.default_rng(0).normal(size=1000)[steps],
}


@pytest.mark.parametrize("movement", MOVEMENTS.values(), ids=MOVEMENTS)
@pytest.mark.parametrize("delay", [-4, 0, 7])
def test_lag_finds_the_delay_whatever_the_gain_and_offset(movement, delay):
    steps = np.arange(100, 700)
    prediction = 0.5 * movement(steps - delay) + 3
    scores = scores_of(target=movement(steps), prediction=prediction, rate=1 / STEP)
    assert scores["lag_ms"] == pytest.approx(1000 * STEP * delay)


def test_noise_on_a_broad_peak_does_not_pull_the_lag_towards_zero():
    wave = np.sin(np.arange(100_120) / 900)
    noisy = wave[:-120] + np.random.default_rng(0).normal(0, 0.1, 100_000)
    scores = scores_of(target=wave[120:], prediction=noisy, rate=1000)
    assert scores["lag_ms"] == pytest.approx(120, abs=5)


def test_lag_pairs_no_rows_across_recordings_gaps_or_missing_targets():
    steps = np.concatenate([np.arange(start, start + 14) for start in range(10, 900, 30)])
    target, prediction = MOVEMENTS["noise"](steps), MOVEMENTS["noise"](steps - 3)
    target[::14] = np.nan
    for cut in ({"recording": steps // 30, "rate": 1 / STEP}, {"time": steps * STEP}):
        assert scores_of(target=target, prediction=prediction, **cut)["lag_ms"] == pytest.approx(
            150
        )


def test_lag_is_undefined_for_a_frozen_output_a_still_target_or_one_beyond_reach():
    wave = np.sin(np.arange(1000) / 100)
    for target, prediction in ((wave, 0 * wave + 0.1), (0 * wave, wave), (wave[80:], wave[:-80])):
        assert scores_of(target=target, prediction=prediction, rate=1 / STEP)["lag_ms"] is None
