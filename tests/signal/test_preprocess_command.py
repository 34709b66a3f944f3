import pytest
from numpy.testing import assert_allclose, assert_array_equal

import emgctl

STEPS = "--channels 8,ch1,2-4 --bandpass 15-200 --notch 50 --harmonics 3 --resample 500"


@pytest.fixture(scope="module")
def shell(new_shell):
    shell = new_shell()
    shell(f"""
        emgctl fetch synthetic:subjects=1:sessions=1:trials=2:seconds=0.6 -o raw.h5
        emgctl preprocess raw.h5 {STEPS} -o clean.h5
    """)
    return shell


def test_the_result_describes_itself(shell):
    raw, clean = (emgctl.read(shell.folder / name) for name in ("raw.h5", "clean.h5"))
    assert clean.header.channels == ("ch8", "ch1", "ch2", "ch3", "ch4")
    assert (clean.header.rate, clean.header.history[-1]) == (500, f"emgctl preprocess {STEPS}")
    assert_array_equal(clean["label"], raw["label"][::2])
    assert_array_equal(clean["recording_source"], raw["recording_source"])


def test_a_live_stream_gives_the_samples_of_the_file(shell):
    shell(f"emgctl stream raw.h5 --speed 0 | emgctl preprocess {STEPS} > live.jsonl")
    assert (shell.folder / "live.jsonl").read_text().startswith("{")
    live, clean = (emgctl.read(shell.folder / name) for name in ("live.jsonl", "clean.h5"))
    for name in ("signal", "label", "trial", "recording_length"):
        assert_array_equal(live[name], clean[name])


def test_a_model_replays_the_steps_on_a_raw_recording(shell):
    shell("""
        emgctl segment clean.h5 | emgctl features | emgctl train --model lda -o model.h5
        emgctl predict model.h5 clean.h5 -o prepared.h5
        emgctl predict model.h5 raw.h5 -o replayed.h5
    """)
    ours, theirs = (emgctl.read(shell.folder / name) for name in ("replayed.h5", "prepared.h5"))
    assert_array_equal(ours["time"], theirs["time"])
    assert_allclose(ours["probability"], theirs["probability"], atol=1e-6)


def test_zero_phase_is_marked_in_the_history_and_refused_live(shell):
    shell("emgctl preprocess raw.h5 --highpass 20 --zero-phase -o both.h5")
    assert "--zero-phase" in emgctl.read(shell.folder / "both.h5").header.history[-1]
    script = "emgctl stream raw.h5 --speed 0 | emgctl preprocess --highpass 20 --zero-phase"
    shell.fails(script, "looks ahead")


@pytest.mark.parametrize(
    ("arguments", "phrase", "code"),
    [
        ("--bandpass 15-600", "below 500 Hz", 1),
        ("--channels 9", "has 1-8", 1),
        ("--bandpass 15", "like 15-480", 2),
        ("", "nothing to do", 2),
    ],
)
def test_mistakes_get_a_short_error(shell, arguments, phrase, code):
    shell.fails(f"emgctl preprocess raw.h5 {arguments} -o out.h5", phrase, code=code)
