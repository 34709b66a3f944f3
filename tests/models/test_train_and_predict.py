import json
import re
from itertools import pairwise

import numpy as np
import pytest

import emgctl


def score(shell, pipeline):
    return json.loads(shell(f"{pipeline} | emgctl evaluate --json").stdout)


def test_a_recording_its_windows_and_its_features_get_the_same_decisions(lab):
    lab(
        """
        emgctl preprocess all.h5 --bandpass 20-200 --notch 50 --resample 450 -o clean.h5
        emgctl segment clean.h5 --window 100ms --step 40ms -o w.h5
        emgctl features w.h5 --set wamp,logcov --context 300ms -o f.h5
        emgctl train f.h5 --model qda -o m.npz
        for stage in all w f; do emgctl predict m.npz $stage.h5 -o from-$stage.h5; done
        """
    )
    first, *others = (emgctl.read(lab.folder / f"from-{name}.h5") for name in ("all", "w", "f"))
    for other in others:
        np.testing.assert_array_equal(other["time"], first["time"])
        np.testing.assert_allclose(other["probability"], first["probability"], atol=1e-9)
    assert np.mean(first["prediction"] == first["label"]) > 0.5


def test_a_classical_model_predicts_without_torch_scikit_learn_or_scipy(lab):
    lab("emgctl train train.h5 -o auto.h5")
    imports = lab("emgctl predict auto.h5 new.h5 -o p.h5", PYTHONPROFILEIMPORTTIME="1").stderr
    assert "numpy" in imports
    assert not re.search(r"\| +(torch|sklearn|scipy)\b", imports)


def test_leakage_is_told_by_samples_however_they_were_cut(lab):
    assert score(lab, "emgctl predict lda.h5 new.h5")["leakage"] is False
    recut = "emgctl select all.h5 --subject 1 --trial 2 | emgctl segment --step 30ms"
    assert score(lab, f"{recut} | emgctl predict lda.h5")["leakage"] is True


def test_transitions_are_counted_within_recordings(lab):
    lab("emgctl select windows.h5 --subject 1 | tee w.h5 | emgctl train --model lda -o m.h5")
    lab("emgctl predict m.h5 new.h5 -o p.h5")
    windows, expected = emgctl.read(lab.folder / "w.h5"), np.zeros((5, 5))
    pairs = list(zip(windows["recording"], windows["label"], strict=True))
    for (recording, label), (next_recording, next_label) in pairwise(pairs):
        expected[label - 1, next_label - 1] += recording == next_recording
    np.testing.assert_array_equal(emgctl.read(lab.folder / "p.h5")["transitions"], expected)


def test_another_tools_features_and_word_labels_are_matched_by_name(shell):
    def save(name, words):
        label = np.repeat(words, 20)
        level = np.where(label == "open", 5.0, 0) + np.where(label == "pinch", 50, 0)
        noise = np.random.default_rng(len(words)).normal(size=(len(label), 2))
        np.savez(shell.folder / name, features=noise + level[:, None], label=label)

    save("train.npz", ["rest", "open"])
    save("test.npz", ["pinch", "open", "rest", "fist"])
    shell("emgctl train train.npz --model lda -o m.h5; emgctl predict m.h5 test.npz -o p.h5")
    decided = emgctl.read(shell.folder / "p.h5")
    labels = [decided.header.class_name(label) for label in decided["label"][::20]]
    assert labels == ["pinch", "open", "rest", "fist"]
    np.testing.assert_array_equal(decided["prediction"][20:60], decided["label"][20:60])
    assert decided["novelty"][:20].min() > 0.9 > decided["novelty"][20:60].max()


def test_regression_goes_through_the_same_commands(shell):
    shell(
        """
        emgctl fetch synthetic-wrist:subjects=1:sweeps=1:speed=20:hold=1 | emgctl segment -o w.h5
        emgctl select w.h5 --trial 1 | emgctl train --target flexion -o m.h5
        emgctl select w.h5 --trial 2 | emgctl predict m.h5 -o p.h5
        """
    )
    decided = emgctl.read(shell.folder / "p.h5")
    assert np.sqrt(np.mean((decided["prediction"] - decided["target"]) ** 2)) < (
        0.5 * decided["target"].std()
    )
    assert {"spread", "features"} <= set(decided.arrays)
    shell.fails("emgctl train w.h5 -o no.h5", "no labels", "--target flexion")
    shell.fails("emgctl train w.h5 --target roll -o no.h5", "no target 'roll'", "flexion")


def test_tuning_says_what_it_held_out_and_keeps_the_best_trial(lab):
    said = lab("emgctl train train.h5 --model knn --tune 4 -o m.h5").stderr
    assert "holding out trial 3" in said
    errors = {k: float(e) for k, e in re.findall(r"knn:k=(\d+), validation error (\S+)", said)}
    model = json.loads(lab("emgctl info m.h5 --json").stdout)["model"]
    assert errors[str(model["settings"]["k"])] == min(errors.values()) < max(errors.values())


@pytest.mark.parametrize(
    ("script", "phrases", "code"),
    [
        ("emgctl select train.h5 --class fist | emgctl train", ["only one class, fist"], 1),
        ("emgctl train all.h5", ["a recording", "emgctl segment"], 1),
        (": | emgctl train", ["empty"], 1),
        ("head -c 9000 train.h5 | emgctl train --model lda", ["truncated"], 1),
        ("emgctl train train.h5 --model ldaa", ["Did you mean 'lda'"], 2),
        ("emgctl train train.h5 --model svm:cost=1", ["cost", "gamma"], 2),
        ("emgctl train train.h5 --model lda --target x", ["cannot regress", "ridge"], 2),
        ("emgctl predict train.h5 new.h5", ["needs a model"], 1),
        (
            "emgctl fetch -q synthetic:subjects=1:channels=4:rate=500 | emgctl predict lda.h5",
            ["4 channels, not 8"],
            1,
        ),
        (
            "emgctl fetch -q synthetic:subjects=1:trials=1 | emgctl predict lda.h5",
            ["1000 Hz, not 500 Hz"],
            1,
        ),
        (
            "emgctl segment new.h5 --window 100ms | emgctl predict lda.h5",
            ["50 samples, not 100"],
            1,
        ),
        ("emgctl features train.h5 --set rms | emgctl predict lda.h5", ["rms", "--like"], 1),
    ],
)
def test_bad_input_is_named(lab, script, phrases, code):
    lab.fails(f"{script} -o out.h5", *phrases, code=code)


def test_signals_that_cannot_be_decided_on_are_refused(lab):
    signal = np.random.default_rng(0).normal(size=(400, 8))
    np.savez(lab.folder / "short.npz", signal=signal[:99], rate=500)
    signal[250, 2] = np.nan
    np.savez(lab.folder / "nan.npz", signal=signal, rate=500)
    lab.fails("emgctl predict lda.h5 short.npz -o out.h5", "longer than every recording")
    lab.fails("emgctl predict lda.h5 nan.npz -o out.h5", "NaN", "ch3", "0.5 s")


def test_info_counts_a_models_parameters_and_a_files_classes(lab):
    model, windows = map(json.loads, lab("emgctl info lda.h5 train.h5 --json").stdout.splitlines())
    assert (model["model"]["parameters"], model["model"]["flops"]) == (3 * 33, 2 * 3 * 32)
    labels = emgctl.read(lab.folder / "train.h5")["label"]
    assert [entry["count"] for entry in windows["classes"]] == np.bincount(labels)[1:].tolist()
    assert (windows["subjects"], windows["trials"]) == ([1, 2], [1, 2, 3])
    assert "emgctl select --subject 1-2 --class 1-3" in lab("emgctl info lda.h5").stdout


def test_the_main_job_on_real_recordings(shell, real_data):
    shell(
        """
        emgctl fetch uci-gestures | emgctl segment --window 200ms --step 50ms --steady -o uci.h5
        emgctl select uci.h5 --subject 1-28 | emgctl features --set htd |
            emgctl train --model lda -o lda.h5
        emgctl select uci.h5 --subject 34-36 | emgctl predict lda.h5 -o raw.h5
        """
    )
    raw = score(shell, "cat raw.h5")
    assert (raw["n"], raw["leakage"]) == (2132, False)
    assert raw["accuracy"] == pytest.approx(0.843, abs=0.01)
    assert score(shell, "emgctl filter raw.h5 --method bayes")["accuracy"] >= 0.90
