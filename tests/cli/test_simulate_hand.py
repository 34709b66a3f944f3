import json
import os
import pty
import shutil
import signal

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image

import emgctl
from tests.artefacts.examples import as_stream
from tests.live.pipelines import next_line, running, send
from tests.simulation.made import gestures

LABEL = np.repeat([0, 1], 4)


@pytest.fixture
def shell(shell):
    emgctl.write(gestures([0] * 8, LABEL), shell.folder / "still.h5")
    emgctl.write(gestures(LABEL, LABEL), shell.folder / "right.h5")
    (shell.folder / "right.jsonl").write_bytes(as_stream(gestures(LABEL, LABEL)))
    return shell


def test_a_bare_npz_moves_the_hand_and_only_the_trajectory_reaches_stdout(shell):
    np.savez(shell.folder / "theirs.npz", prediction=LABEL, label=LABEL)
    result = shell("emgctl simulate hand theirs.npz --class-names 1=point | emgctl evaluate --json")
    scores = json.loads(result.stdout)
    assert scores["duration"] == pytest.approx(0.35)
    assert scores["travel"] == scores["true_travel"] > 500
    assert "0=rest" in result.stderr
    assert "bullet" not in result.stderr.lower()


def test_inputs_and_the_truth_are_filmed_side_by_side(shell):
    result = shell("emgctl simulate hand still.h5 right.h5 --truth --video a.gif -o joints.h5")
    assert [line.split()[0] for line in result.stdout.splitlines()] == ["input", "still", "right"]
    assert result.stderr == ""
    assert emgctl.read(shell.folder / "joints.h5")["run"].tolist() == ["still"] * 8 + ["right"] * 8
    with Image.open(shell.folder / "a.gif") as film:
        film.seek(film.n_frames - 1)
        pixels = np.array(film.convert("RGB"), int)[36:-36]
    still, right, truth = (
        np.count_nonzero(panel[..., 0] > panel[..., 2] + 30) for panel in np.hsplit(pixels, 3)
    )
    assert 5000 < right == truth < still  # pixels of skin, of which a fist has fewer


def test_a_stream_gives_a_stream_and_the_same_joints_and_film_as_a_file(shell):
    shell("emgctl simulate hand --video file.mp4 <right.h5 >file.h5")
    lines = shell("emgctl simulate hand --video live.mp4 <right.jsonl").stdout.splitlines()
    joints = [json.loads(line)["joints"] for line in lines[1:]]
    np.testing.assert_array_equal(joints, emgctl.read(shell.folder / "file.h5")["joints"])
    assert (shell.folder / "file.mp4").read_bytes() == (shell.folder / "live.mp4").read_bytes()
    assert imageio_ffmpeg.count_frames_and_secs(shell.folder / "live.mp4") == (8, 0.4)


def test_each_live_decision_is_answered_before_the_next_and_ctrl_c_ends_quietly(shell):
    header, *decisions = (shell.folder / "right.jsonl").read_bytes().splitlines(keepends=True)
    with running(shell, "exec emgctl simulate hand -q", bufsize=0) as job:
        job.stdin.write(header)
        assert next_line(job)["kind"] == "trajectory"
        for decision in decisions:
            job.stdin.write(decision)
            assert next_line(job)["time"] == json.loads(decision)["time"]
        send(job, signal.SIGINT)
        assert job.wait() == 130
        assert b"Traceback" not in job.stderr.read()


@pytest.mark.parametrize("source", ["right.h5", "right.jsonl"])
def test_a_terminal_gets_the_scores_and_no_trajectory(source, shell):
    ours, theirs = pty.openpty()
    with running(shell, f"emgctl simulate hand --duration 200ms <{source}", stdout=theirs) as job:
        assert job.wait() == 0
    heading, line = os.read(ours, 9999).decode().splitlines()
    os.close(ours), os.close(theirs)
    assert heading.split()[:2] == ["input", "travel"]
    assert float(line.split()[1]) == 0  # the fist comes later


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs xvfb-run, with Mesa's OpenGL")
def test_a_window_shows_a_stream_without_a_word_from_pybullet(shell):
    result = shell("xvfb-run -a sh -c 'emgctl simulate hand --gui --truth <right.jsonl >out 2>&1'")
    lines = [json.loads(line) for line in (shell.folder / "out").read_text().splitlines()]
    assert (len(lines), result.stdout) == (9, "")


@pytest.mark.parametrize(
    ("script", "phrase", "code"),
    [
        ("env -u DISPLAY emgctl simulate hand right.h5 --gui -o out.h5", "use --video", 1),
        ("emgctl simulate hand right.h5 --video a.avi -o out.h5", ".mp4 or .gif", 2),
        ("emgctl simulate hand right.h5 --class-names 1=wave --video a.gif", "Known: rest", 1),
    ],
)
def test_a_mistake_is_explained_and_leaves_nothing(script, phrase, code, shell):
    shell.fails(script, phrase, code=code)
