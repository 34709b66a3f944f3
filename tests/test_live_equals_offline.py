"""The pipeline that was evaluated is the one that runs behind a device."""

import json

import numpy as np
import pytest

import emgctl
from emgctl.decisions.filtering import METHODS

CLASS_FILTERS = [name for name, method in METHODS.items() if "classes" in method.suits]
TARGET_FILTERS = [name for name, method in METHODS.items() if "targets" in method.suits]
CLASSIFIERS = [
    *("lda", "qda", "mlp:epochs=5", "svm", "knn", "auto"),
    *("cnn --epochs 1", "csae --epochs 1", "ecnn-a --epochs 1"),
]


@pytest.fixture(scope="module")
def lab(new_shell):
    shell = new_shell()
    shell(
        """
        emgctl fetch synthetic:subjects=1:sessions=1:seconds=0.6:classes=3:rate=500 -o all.h5
        emgctl select all.h5 --trial 1-2 | emgctl segment -o train.h5
        emgctl select all.h5 --trial 3-4 -o test.h5
        emgctl stream test.h5 --speed 0 > test.jsonl

        emgctl fetch synthetic-wrist:subjects=1:sweeps=1:speed=60:hold=0.5 -o wrist.h5
        emgctl select wrist.h5 --session sweeps |
            emgctl preprocess --bandpass 15-200 --resample 500 | emgctl segment |
            emgctl train --target flexion --model rf:trees=5 -o angle.h5
        emgctl select wrist.h5 --session steps -o steps.h5
        emgctl predict angle.h5 steps.h5 -o angles.h5
        emgctl stream steps.h5 --speed 0 | emgctl predict angle.h5 > angles.jsonl

        emgctl train train.h5 --model lda -o lda.h5
        emgctl predict lda.h5 test.h5 -o classes.h5
        emgctl predict lda.h5 < test.jsonl > classes.jsonl
        """
    )
    return shell


def assert_same(decisions, offline, tolerance=1e-9):
    assert len(decisions) == offline.row_count > 50
    for name in {"time", "prediction", "probability", "accepted"} & set(offline.arrays):
        live = np.array([decision[name] for decision in decisions], float)
        np.testing.assert_allclose(live, np.squeeze(offline[name]), atol=tolerance, err_msg=name)


def run_both(lab, stages, offline_input, live_input):
    lab(f"cat {offline_input} | {stages} -o offline.h5")
    _, *decisions = map(json.loads, lab(f"cat {live_input} | {stages}").stdout.splitlines())
    return decisions, emgctl.read(lab.folder / "offline.h5")


@pytest.mark.parametrize("model", CLASSIFIERS)
def test_every_model_family(lab, model):
    lab(f"emgctl train train.h5 --model {model} -o model.h5")
    assert_same(*run_both(lab, "emgctl predict model.h5", "test.h5", "test.jsonl"), 1e-5)


@pytest.mark.parametrize("method", CLASS_FILTERS)
def test_every_class_filter_with_rejection(lab, method):
    stages = f"emgctl filter --method {method} | emgctl reject --score novelty --threshold 0.7"
    assert_same(*run_both(lab, stages, "classes.h5", "classes.jsonl"))


@pytest.mark.parametrize("method", TARGET_FILTERS)
def test_every_target_filter_after_conditioning_and_context(lab, method):
    assert_same(*run_both(lab, f"emgctl filter --method {method}", "angles.h5", "angles.jsonl"))


@pytest.mark.parametrize("piece", [1, 37, 100_000])
def test_the_decoder_decides_as_the_commands_do(lab, piece):
    stages = (
        "emgctl filter classes.h5 | emgctl reject --score entropy --threshold 0.1 --on-reject hold"
    )
    lab(f"[ -e held.h5 ] || {stages} -o held.h5")
    decoder = emgctl.Decoder(
        lab.folder / "lda.h5", filter="auto", reject={"entropy": 0.1}, on_reject="hold"
    )
    test, decisions = emgctl.read(lab.folder / "test.h5"), []
    for _, start, stop in test.recordings:
        decoder.reset()
        signal = test["signal"][start:stop]
        for first in range(0, len(signal), piece):
            decisions += decoder.feed(signal[first : first + piece])
    assert_same(decisions, emgctl.read(lab.folder / "held.h5"))


def test_the_decoder_starts_afresh_after_nan_and_refuses_other_shapes(lab):
    decoder = emgctl.Decoder(lab.folder / "lda.h5", filter="bayes")
    assert (decoder.rate, decoder.classes) == (500, {1: "rest", 2: "fist", 3: "flexion"})
    signal = emgctl.read(lab.folder / "test.h5")["signal"][:250]
    decisions = decoder.feed(np.vstack((signal, np.full((3, 8), np.nan), signal)))
    before, after = decisions[:7], decisions[7:]
    assert [d["probability"] for d in before] == [d["probability"] for d in after]
    assert after[0]["time"] == pytest.approx((253 + 99) / 500)
    with pytest.raises(emgctl.EmgctlError, match="8 channels"):
        decoder.feed(signal.T)


def test_a_model_that_looks_ahead_runs_offline_only(lab):
    lab(
        """
        emgctl preprocess all.h5 --highpass 20 --zero-phase | emgctl segment |
            emgctl train --model lda -o ahead.h5
        emgctl predict ahead.h5 test.h5 -o ahead-p.h5
        """
    )
    lab.fails("emgctl predict ahead.h5 < test.jsonl", "--zero-phase", "live")
