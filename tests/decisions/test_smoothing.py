import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.signal import lfilter, savgol_filter

from tests.decisions.examples import filtered, gestures, series

VALUES = np.random.default_rng(0).normal(size=60).cumsum()


@pytest.mark.parametrize(("name", "reduce"), [("average", np.mean), ("median", np.median)])
@pytest.mark.parametrize("length", [1, 4, 5, 100])
def test_windowed_methods_use_the_rows_there_are(name, reduce, length):
    expected = [reduce(VALUES[max(0, stop - length) : stop]) for stop in range(1, 61)]
    np.testing.assert_allclose(series(f"{name}:length={length}", VALUES), expected)


def test_ema_keeps_seven_tenths_of_its_last_output():
    expected, _ = lfilter([0.3], [1, -0.7], VALUES, zi=[0.7 * VALUES[0]])
    np.testing.assert_allclose(series("ema", VALUES), expected)


def test_savgol_is_scipys_at_the_end_of_the_rows_so_far():
    expected = [savgol_filter(VALUES[:stop], 11, 3)[-1] for stop in range(11, 61)]
    np.testing.assert_allclose(series("savgol:length=11:order=3", VALUES)[10:], expected)


def test_wavelet_is_soft_thresholding_in_the_haar_basis():
    pair = np.array([[1, -1]])
    levels = [block_diag(*[np.repeat(pair, 8 // (2 * n), axis=1)] * n) for n in (4, 2, 1)]
    details = np.vstack(levels) / np.linalg.norm(np.vstack(levels), axis=1, keepdims=True)

    def denoised(window):
        coefficients = details @ window
        limit = 0.5 * 1.4826 * np.median(abs(coefficients[:4])) * np.sqrt(2 * np.log(8))
        shrunk = np.sign(coefficients) * np.maximum(abs(coefficients) - limit, 0)
        return window.mean() + shrunk @ details

    expected = [denoised(VALUES[stop - 8 : stop])[-1] for stop in range(8, 61)]
    np.testing.assert_allclose(series("wavelet:length=8:threshold=0.5", VALUES)[7:], expected)


def test_a_tied_vote_goes_to_the_most_recent():
    rows = {"time": np.arange(7.0), "prediction": np.array([9, 1, 9, 9, 1, 1, 5])}
    output = filtered(gestures()[0], rows, "vote:length=4")
    assert output["prediction"].tolist() == [9, 1, 9, 9, 1, 1, 1]
    assert output["probability"][-1].tolist() == [0.5, 0, 0.25, 0.25]


def test_kalman_agrees_with_the_textbook_recursion():
    spread = np.random.default_rng(1).uniform(1, 5, 60)
    padded = np.pad(VALUES, (6, 0), "edge")
    slopes = (VALUES - padded[1:-5]) / 5
    bends = (VALUES - 2 * padded[3:-3] + padded[:-6]) / np.sqrt(6)
    noise = (1 + spread**2 / (np.cumsum(spread**2) / np.arange(1, 61))) / 2
    expected, variance = [VALUES[0]], noise[0]
    for row in range(1, 60):
        variance += 2 * np.mean(slopes[: row + 1] ** 2) / np.mean(bends[: row + 1] ** 2)
        precision = 1 / variance + 1 / noise[row]
        expected.append((expected[-1] / variance + VALUES[row] / noise[row]) / precision)
        variance = 1 / precision
    np.testing.assert_allclose(series("kalman:drift=2", VALUES, spread=spread), expected)


def test_kalman_smooths_rough_predictions_much_and_smooth_ones_little():
    sweep = 40 * np.sin(np.arange(400) / 20)
    noise = np.random.default_rng(0).normal(0, 10, 400)
    assert np.std(series("kalman", noise)[50:]) < 4
    assert abs(series("kalman", sweep) - sweep)[50:].max() < 0.4


@pytest.mark.parametrize(("rows_a_radian", "noise"), [(20, 3), (20, 10), (80, 1), (80, 6)])
def test_kalman_lags_less_than_it_gains_on_independent_errors(rows_a_radian, noise):
    sweep = 30 * np.sin(np.arange(1000) / rows_a_radian)
    raw = sweep + np.random.default_rng(0).normal(0, noise, 1000)
    assert np.std(series("kalman", raw) - sweep) < 0.9 * np.std(raw - sweep)


def test_kalman_ignores_a_spike_that_the_trees_disagree_on():
    values, spread = np.random.default_rng(0).normal(size=50), np.ones(50)
    values[40] = 100
    trusted = series("kalman", values, spread=spread)[40]
    spread[40] = 10
    assert series("kalman", values, spread=spread)[40] < trusted / 5
