import numpy as np
import pytest

from emgctl.artefacts.header import Header
from emgctl.errors import DataError
from emgctl.evaluation.trajectories import distance_to_path, trajectory_scores

HAND = Header("trajectory")
ROVER = Header("trajectory", constants={"path": np.array([[0.0, 0], [9, 0]])})


def test_the_jerk_of_a_cubic_is_exact_at_uneven_times():
    time = np.array([0, 0.1, 0.15, 0.15, 0.4, 0.5, 0.9])
    joints = np.column_stack((2 * time**3, 7 * time**2))
    scores = trajectory_scores(HAND, {"time": time, "joints": joints, "true_joints": joints + 3})
    assert scores["jerk"] == pytest.approx(np.sqrt((12**2 + 0) / 2))
    assert scores["distance"] == pytest.approx(3)


def test_travel_sums_the_joints_and_never_spans_two_recordings():
    joints = np.array([[0.0, 0], [3, -1], [50, 50], [48, 50]])
    rows = {"time": np.array([0, 1, 0, 1]), "joints": joints, "true_joints": joints * np.nan}
    assert trajectory_scores(HAND, rows) == {
        "n": 4,
        "duration": 2,
        "travel": 6,
        **dict.fromkeys(("true_travel", "jerk", "distance")),
    }


def test_rover_scores_match_a_hand_worked_case():
    rows = {
        "time": np.array([1.0, 2, 3, 4, 1]),
        "x": np.array([0.0, 1, 2, 4, 0]),
        "y": np.array([0.5, 0.5, 0.5, 0.5, -3]),
        "heading": np.array([0, 0.1, 0.4, 0.4, 0]),  # curvatures of 0.1, 0.3 and 0
        "finished": np.array([False, False, False, True, False]),
    }
    assert trajectory_scores(ROVER, rows) == pytest.approx(
        {"n": 5, "runs": 2, "finished": 0.5, "completion_time": 4}
        | {"smoothness": 0.25, "tracking_error": 1}
    )


def test_turning_on_the_spot_has_a_finite_curvature():
    still = np.zeros(3)
    rows = {"time": np.arange(3) / 10, "x": still, "y": still, "heading": np.array([0, 0, 0.1])}
    assert trajectory_scores(ROVER, rows)["smoothness"] == pytest.approx(1 / 0.03)


def test_distance_to_a_path_agrees_with_sampling_it_densely():
    random = np.random.default_rng(0)
    points, path = random.normal(size=(50, 2)), random.normal(size=(6, 2))[[0, 1, 1, 2, 3, 4, 5]]
    dense = np.linspace(path[:-1], path[1:], 2000).reshape(-1, 2)
    expected = np.linalg.norm(points[:, None] - dense, axis=2).min(axis=1)
    np.testing.assert_allclose(distance_to_path(points, path), expected, atol=1e-3)


def test_a_trajectory_of_neither_robot_is_refused():
    with pytest.raises(DataError, match="neither"):
        trajectory_scores(HAND, {"time": np.zeros(1)})
