import os
import pty
import signal
from contextlib import suppress

import numpy as np
import pytest

from emgctl.arrays import runs
from emgctl.artefacts.io import read
from emgctl.live.cues import follow_cues, plan_cues
from tests.artefacts import examples
from tests.live.pipelines import running, send

RECORD = "emgctl record --class fist,open --trials 2 --hold 500ms --rest 300ms --reaction 100ms"


@pytest.fixture
def shell(shell):
    (shell.folder / "live.jsonl").write_bytes(examples.as_stream(examples.recording([1], run=50)))
    return shell


def test_every_trial_has_each_gesture_once_in_an_order_that_the_seed_sets():
    def orders(seed):
        cues = plan_cues([1, 2, 3, 4], 0, trials=5, hold=2, pause=1, seed=seed)
        assert {(cue.label, cue.length) for cue in cues[::2]} == {(0, 1)}
        return np.array([cue.label for cue in cues[1::2]]).reshape(5, 4)

    assert (np.sort(orders(0)) == [1, 2, 3, 4]).all()
    assert len(np.unique(orders(0), axis=0)) > 1
    assert orders(0).tolist() == orders(0).tolist() != orders(1).tolist()


@pytest.mark.parametrize("length", [1, 3, 1000])
def test_labels_follow_the_cues_however_the_stream_is_cut(length):
    cues = plan_cues([5], 0, trials=2, hold=4, pause=3, seed=0)
    blocks = follow_cues(examples.recut(examples.recording(), length), cues, 1, lambda *_: None)
    labels = np.concatenate([block.samples["label"] for block in blocks])
    assert labels.tolist() == [-1, 0, 0, -1, 5, 5, 5] * 2


def test_the_recording_is_labelled_as_it_was_cued(shell):
    cued = shell(f"{RECORD} --subject s7 --session 02 < live.jsonl > me.h5").stderr
    saved = read(shell.folder / "me.h5")
    np.testing.assert_array_equal(saved["signal"], examples.recording([1], run=50)["signal"][:320])
    starts, stops = runs(saved["label"])
    assert (stops - starts).tolist() == [10, 20, 10, 40] * 4
    names = [saved.header.class_name(label) for label in saved["label"][starts[1::2]]]
    assert names == [line.split()[4] for line in cued.splitlines() if "trial" in line]
    assert saved["trial"].tolist() == [1] * 160 + [2] * 160
    assert (saved["recording_subject"].tolist(), saved["recording_session"][0]) == (["s7"], 2)


def test_a_terminal_gets_a_countdown_on_one_line(shell):
    ours, theirs = pty.openpty()
    script = "emgctl record --class fist --trials 1 --hold 1s -o me.h5 < live.jsonl"
    shown = b""
    with running(shell, script, stderr=theirs), suppress(OSError):
        os.close(theirs)
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    steps = [b" 3 s  next: fist", b" 2 s  next: fist", b" 1 s  next: fist", b"FIST", b"saved 4.0 s"]
    positions = [shown.index(step) for step in steps]
    assert positions == sorted(positions)
    assert shown.count(b"\n") == 1


def test_ctrl_c_keeps_what_was_recorded(shell):
    with running(shell, "exec emgctl record -o me.h5") as job:
        job.stdin.write((shell.folder / "live.jsonl").read_bytes())
        job.stdin.flush()
        assert b"rest for 3 s" in job.stderr.readline()
        job.stderr.readline()
        send(job, signal.SIGINT)
        assert job.wait() == 130
        assert b"stopped in trial 1" in job.stderr.read()
    assert 300 <= read(shell.folder / "me.h5").sample_count <= 400


@pytest.mark.parametrize(
    ("options", "phrase"),
    [("--class rest", "other than rest"), ("--class a,A", "twice"), ("--hold 0.5s", "--reaction")],
)
def test_a_protocol_that_cannot_work_is_refused(shell, options, phrase):
    shell.fails(f"emgctl record {options} -o me.h5 < live.jsonl", phrase, code=2)
