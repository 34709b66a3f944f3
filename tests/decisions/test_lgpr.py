from dataclasses import replace

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from emgctl.errors import DataError
from tests.decisions.examples import angles, filtered, series

SPEC = "lgpr:length-scale=2:noise=0.02"


@pytest.fixture(scope="module")
def fusion():
    """The input, the output, and scikit-learn's mean and variance at each row after the 30th."""
    header, rows = angles(90)
    rows["features"][50:60] = rows["features"][50]  # repeated rows make the kernel singular
    output = filtered(replace(header, constants={"feature_distance": np.array(1.5)}), rows, SPEC)
    means, variances = [], []
    for row in range(30, 90):
        past = output["prediction"][row - 30 : row]
        process = GaussianProcessRegressor(Matern(3.0, nu=1.5), alpha=0.02, optimizer=None)
        process.fit(rows["features"][row - 30 : row], past - past.mean(axis=0))
        mean, deviation = process.predict(rows["features"][row : row + 1], return_std=True)
        means.append(mean[0] + past.mean(axis=0))
        variances.append(deviation[0] ** 2)
    return rows, output, np.array(means), np.array(variances)


def test_mean_and_variance_agree_with_scikit_learn(fusion):
    rows, output, means, variances = fusion
    gain = output["gain"][30:]
    np.testing.assert_allclose(output["variance"][30:], variances, rtol=0, atol=1e-6)
    np.testing.assert_allclose(gain, 0.01 / (variances + 0.01), rtol=0, atol=1e-6)
    implied = (output["prediction"][30:] - gain * rows["prediction"][30:]) / (1 - gain)
    np.testing.assert_allclose(implied, means, rtol=0, atol=1e-6)


def test_output_lies_between_the_prediction_and_the_mean(fusion):
    rows, output, means, _ = fusion
    fused = output["prediction"][30:]
    assert ((fused - rows["prediction"][30:]) * (fused - means) <= 0).all()


def test_the_first_rows_pass_through(fusion):
    rows, output, _, _ = fusion
    np.testing.assert_array_equal(output["prediction"][:30], rows["prediction"][:30])


@pytest.mark.parametrize("width", [1, 8, 64])
def test_the_default_follows_a_step_after_a_long_rest(width):
    random = np.random.default_rng(0)
    header, rows = angles(300, targets=1)
    target = np.repeat([0.0, 50.0], 150)[:, None]
    rows["prediction"] = target + random.normal(size=(300, 1))
    rows["features"] = target / 10 + random.normal(size=(300, width))
    assert filtered(header, rows, "lgpr")["prediction"][190:].mean() > 45


def test_without_features_the_error_names_a_method_that_works():
    with pytest.raises(DataError, match=r"(?s)features.*kalman"):
        series("lgpr", np.zeros(5))
