import numpy as np
import pytest

from emgctl.errors import DataError
from emgctl.simulation.hand.driver import HandDriver
from tests.artefacts.examples import assert_same, recut
from tests.simulation.made import STEP, angles, driven, gestures, scores_of

HOLD = 40  # rows in which the hand settles


@pytest.fixture(scope="module")
def move(model, poses):
    def move(source, blocks=None, **options):
        return driven(HandDriver(source.header, model, poses, **options), blocks or source.blocks())

    return move


def test_each_joint_closes_on_its_goal_with_a_time_constant_of_100_ms(move, poses):
    times = np.array([0, 0.05, 0.06, 0.06, 0.4])
    joints = move(gestures([1] * 5, time=times))["joints"]
    left = np.exp(-(times + STEP) / 0.1)[:, None]
    np.testing.assert_allclose(
        joints, poses["fist"] + left * (poses["rest"] - poses["fist"]), atol=0.01
    )


def test_the_trajectory_is_the_same_however_the_input_is_cut(move):
    random = np.random.default_rng(0)
    decided, label = random.integers(3, size=30), random.integers(-1, 3, size=30)
    source = gestures(decided, label, accepted=random.random(30) < 0.7)
    assert_same(move(source, recut(source, 1)), move(source))


def test_every_recording_starts_from_rest(move):
    joints = move(gestures([1] * 10, time=np.tile(STEP * np.arange(5), 2)))["joints"]
    np.testing.assert_allclose(joints[5:], joints[:5], atol=1e-3)


def test_a_rejected_decision_holds_the_pose(move, poses):
    decided, accepted = np.repeat([2, 1, 2], HOLD), np.repeat([False, True, False], HOLD)
    joints = move(gestures(decided, accepted=accepted))["joints"]
    np.testing.assert_allclose(joints[HOLD - 1], poses["rest"])
    np.testing.assert_allclose(joints[-1], poses["fist"], atol=0.01)


def test_what_reject_put_in_place_of_a_decision_is_obeyed(move, poses):
    accepted = np.repeat([True, False], HOLD)
    source = gestures(np.repeat([1, 0], HOLD), accepted=accepted, proposed=[1] * 2 * HOLD)
    np.testing.assert_allclose(move(source)["joints"][-1], poses["rest"], atol=0.01)


def test_a_faultless_decoder_matches_the_truth_and_flicker_adds_travel(move):
    label = np.repeat([0, 1, 2], HOLD)
    right = scores_of(move(gestures(label, label)))
    wrong = scores_of(move(gestures(np.where(np.arange(len(label)) % 7, label, 0), label)))
    assert right["distance"] == 0 < wrong["distance"]
    assert right["travel"] == right["true_travel"] == wrong["true_travel"] < wrong["travel"]
    assert right["jerk"] < wrong["jerk"]


def test_unlabelled_rows_count_in_no_distance(move):
    assert scores_of(move(gestures([0, 0, 1, 1], [0, 0, -1, -1])))["distance"] == 0
    assert scores_of(move(gestures([0, 1])))["distance"] is None


def test_an_unknown_name_lists_the_known_ones(move):
    with pytest.raises(DataError, match=r"'juggle'.*\nKnown: rest, fist, open"):
        move(gestures([0], names={0: "rest", 1: "juggle", 2: "open"}))


def test_a_label_that_the_model_never_decides_needs_a_pose_only_to_be_shown(move):
    source = gestures([0, 0], [0, 9], names={0: "rest", 1: "fist", 2: "open", 9: "juggle"})
    assert np.isnan(move(source)["true_joints"][:, 0]).tolist() == [False, True]
    with pytest.raises(DataError, match="juggle"):
        move(source, truth=True)


def test_unnamed_classes_borrow_poses_that_are_free(move, poses, caplog):
    joints = move(gestures([0] * HOLD, names={1: "relax"}))["joints"]
    np.testing.assert_allclose(joints[-1], poses["fist"], atol=0.01)
    assert "0=fist,2=open" in caplog.text


@pytest.mark.parametrize(
    ("value", "options", "expected"),
    [
        (20, {}, {"WRJ1": 20}),
        (70, {}, {"WRJ1": 28}),
        (20, {"span": (-25, 25)}, {"WRJ1": 20}),
        (35, {"span": (-50, 70)}, {"WRJ1": 14}),
        (-0.5, {"span": (-1, 1), "unit": "rad"}, {"WRJ1": -20}),
        (20, {"targets": ("Wrist extension",)}, {"WRJ1": -20}),
        ((30, 10), {"targets": ("a", "flexion")}, {"ROLL": 30, "WRJ1": 10}),
        ((30, 50), {"targets": ("supination", "FFJ3")}, {"ROLL": -30, "FFJ3": 50}),
    ],
)
def test_targets_turn_the_joints_that_their_names_mean(
    value, options, expected, move, model, poses
):
    last = move(angles([value] * HOLD, **options))["joints"][-1]
    wanted = dict(zip(model.joints, poses["rest"], strict=True)) | expected
    np.testing.assert_allclose(last, list(wanted.values()), atol=0.01)


def test_an_angle_that_is_nan_holds_the_wrist(move):
    assert move(angles([20] + [np.nan] * HOLD))["joints"][-1, 2] == pytest.approx(20, abs=0.01)
