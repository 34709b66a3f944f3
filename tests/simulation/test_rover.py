import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgctl.artefacts.io import collect
from emgctl.errors import DataError
from emgctl.evaluation.trajectories import distance_to_path
from emgctl.simulation.rover.arms import RecordedArm, Stock
from emgctl.simulation.rover.closed_loop import ClosedLoop, PerfectDecoder
from emgctl.simulation.rover.course import Course, read_course, slalom
from emgctl.simulation.rover.kinematics import Pose, Steering
from emgctl.simulation.rover.open_loop import OpenLoop
from emgctl.simulation.rover.operator import Operator
from tests.artefacts.examples import assert_same, recut
from tests.simulation.made import angles, driven, scores_of

STEERING = Steering(-35, 70)


class Stuck(PerfectDecoder):
    def decode(self, angle):
        return 70.0


def drive(source, blocks=None):
    return driven(OpenLoop(source.header, 0, STEERING), blocks or source.blocks())


def race(course=None, decoder=None, delay=0.2, operators=3, seed=0):
    loop = ClosedLoop(decoder or PerfectDecoder(), 0, STEERING, course or slalom(), delay)
    return collect(loop.header, loop.runs(operators, seed), "race")


@pytest.mark.parametrize(
    ("angle", "rate"), [(0, 0), (10, 0), (-5, 0), (40, 0.5), (-20, -0.5), (70, 1), (-99, -1)]
)
def test_turning_starts_at_a_seventh_of_each_side_and_grows_linearly(angle, rate):
    assert STEERING.turn_rate(angle) == pytest.approx(rate)


def test_flexion_turns_right_on_the_circle_that_the_formulas_give():
    """Half the top turn rate, so half the top speed: a radius of 0.15 / 0.5 m."""
    rover = drive(angles([40] * 80))
    np.testing.assert_allclose(rover["time"], 0.1 * np.arange(1, 41))
    np.testing.assert_allclose(rover["heading"], -0.5 * rover["time"])
    np.testing.assert_allclose(np.hypot(rover["x"], rover["y"] + 0.3), 0.3)


def test_a_straight_wrist_drives_at_top_speed_and_a_full_bend_turns_on_the_spot():
    assert drive(angles([0] * 200))["x"][-1] == pytest.approx(3)
    rover = drive(angles([-35] * 20))
    assert (rover["x"][-1], rover["heading"][-1]) == pytest.approx((0, 1))


def test_rejected_and_missing_angles_keep_the_last_command():
    held = drive(angles([40, np.nan, -35, -35], accepted=[True, True, False, False]))
    np.testing.assert_array_equal(held["heading"], drive(angles([40] * 4))["heading"])


@given(st.sampled_from([0.01, 0.03, 0.05, 0.25]), st.integers(1, 9))
def test_the_rover_ticks_at_10_hz_whatever_the_step_and_the_blocks(step, length):
    wrist = 50 * np.sin(np.arange(41))
    source = angles(wrist, target=wrist, time=step * np.arange(41))
    rover = drive(source)
    assert rover.row_count == int(0.5 + 400 * step)
    assert_same(drive(source, recut(source, length)), rover)


def test_open_loop_error_is_the_distance_from_where_the_true_angles_lead():
    rover = drive(angles([40] * 40, target=[0.0] * 40))
    expected = np.abs(rover["y"]).mean()
    assert scores_of(rover)["tracking_error"] == pytest.approx(expected, abs=1e-3)
    assert (
        scores_of(rover)["finished"] is scores_of(drive(angles([0] * 9)))["tracking_error"] is None
    )


@pytest.mark.parametrize("delay", [0, 0.2, 0.6])
def test_with_a_perfect_decoder_the_rover_stays_within_a_few_centimetres(delay):
    runs = race(delay=delay)
    points = np.column_stack((runs["x"], runs["y"]))
    assert distance_to_path(points, runs["path"]).max() < 0.06
    assert scores_of(runs)["finished"] == 1
    assert runs["time"][runs["finished"]].min() > 7.2 / 0.3


@pytest.mark.parametrize(
    "corners",
    [[(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)], [(0, 0), (2, 0), (2, 1), (1, 1), (1, -1)]],
    ids=["ends where it starts", "crosses itself"],
)
def test_a_path_is_driven_to_its_end_without_short_cuts(corners):
    course = Course(np.array(corners, float))
    scores = scores_of(race(course, operators=1))
    assert scores["completion_time"] > 0.9 * course.length / 0.3


def test_the_operator_reacts_only_after_the_delay():
    def wrist(delay, swerve):
        operator = Operator(slalom(), STEERING, delay, np.random.default_rng(0))
        return np.array([operator.wrist_angle(Pose(0, swerve * (n >= 1))) for n in range(9)])

    for delay, tick in ((0, 1), (0.2, 3), (0.6, 7)):
        reaction = wrist(delay, 0.2) - wrist(delay, 0)
        assert np.flatnonzero(reaction > 1e-6)[0] == tick  # left of the path, so it flexes


def test_an_operator_depends_on_its_number_and_the_seed_alone():
    three, one = race(), race(operators=1)
    np.testing.assert_array_equal(three["x"][three["subject"] == 1], one["x"])
    assert len({three["target"][three["subject"] == n][0, 0] for n in (1, 2, 3)}) == 3
    assert race(operators=1, seed=1)["target"][0] != one["target"][0]


def test_a_run_that_never_finishes_is_reported_so(caplog):
    scores = scores_of(race(decoder=Stuck(), operators=2))
    assert (scores["runs"], scores["finished"], scores["completion_time"]) == (2, 0, None)
    assert "2 of 2 runs did not finish" in caplog.text


def test_a_recorded_arm_plays_on_until_another_angle_is_wanted():
    ends = np.arange(50, 10_001, 50)
    stock = Stock(np.arange(10_000.0)[:, None], ends, np.where(ends <= 5000, -30.0, 30.0))
    arm = RecordedArm(stock, np.random.default_rng(1))
    first, second, other = (arm.emg(np.full(100, angle))[:, 0] for angle in (-30, -29, 80))
    np.testing.assert_array_equal(second, first + 100)
    assert second.max() < 5000 <= other[-1]


@pytest.mark.parametrize(
    "text", ["0,0\n2,0.5", '\ufeff"x";"y"\r\n0;0\r\n\r\n2;0.5;\r\n', "# a\n0 0\n2\t0.5 # b\n"]
)
def test_a_path_is_read_however_it_was_saved(text, tmp_path):
    (tmp_path / "path").write_bytes(text.encode())
    assert read_course(tmp_path / "path").path.tolist() == [[0, 0], [2, 0.5]]


@pytest.mark.parametrize(
    ("text", "phrase"),
    [("", "two or more"), ("0,0\n1,nan", "line 2"), ("0,0\n1,2,3", "line 2"), ("1,1\n1,1", "0 m")],
)
def test_a_faulty_path_is_explained(text, phrase, tmp_path):
    (tmp_path / "path").write_text(text)
    with pytest.raises(DataError, match=phrase):
        read_course(tmp_path / "path")
