import numpy as np
import pytest

from emgctl.errors import DataError
from tests.readers.files import (
    CLEAN,
    NUMBERS,
    SIGNAL,
    TIME,
    WORDS,
    assert_signal,
    label_names,
    rows,
    text,
)

NOISE = np.random.default_rng(1).normal(size=200).round(3)
COUNT = np.arange(200)


@pytest.mark.parametrize(
    "name",
    [
        *("AccX", "acc_y", "ACC.Z 1", "accelerometer2", "gyroX", "gx", "Mag X", "quat_w", "roll"),
        *(
            "Force",
            "knee angle",
            "grip (N)",
            "x (g)",
            "wrist [deg]",
            "grip",
            "Stimulus",
            "Battery",
            "ECG",
            "trigger",
        ),
    ],
)
def test_other_sensors_are_never_emg(load, caplog, name):
    assert_signal(load.text([f"time,a,b,c,{name}", *rows(TIME, SIGNAL, NOISE)]))
    assert "EMG: a, b, c" in caplog.text
    assert "left out: " in caplog.text


@pytest.mark.parametrize(
    "name",
    [
        "Adductor magnus",
        "Temp_L",
        "index",
        "Index flexor",
        "T",
        "ECR",
        "FS",
        "Gastroc (M)",
        "Trap (S)",
        "Trap_S",
        "FCU",
    ],
)
def test_muscles_with_misleading_names_are_emg(load, name):
    recording = load.text([f"time,a,b,{name}", *rows(TIME, SIGNAL)])
    assert recording.header.channels == ("a", "b", name)


@pytest.mark.parametrize("counter", [COUNT, COUNT + 1000, COUNT % 16, COUNT // 2])
@pytest.mark.parametrize("header", [[], ["Zähler,a,b,c"], ["Sample No.,a,b,c"]])
def test_a_counter_is_neither_emg_nor_time(load, header, counter):
    assert_signal(load.text(header + rows(counter, SIGNAL), rate=500))
    with pytest.raises(DataError, match="give --rate"):
        load("emg.csv")


@pytest.mark.parametrize("header", [[], ["aika,a,b,c,ele"]])
@pytest.mark.parametrize("labels", [NUMBERS, WORDS])
def test_time_and_labels_are_known_by_their_values(load, caplog, header, labels):
    recording = load.text(header + rows(TIME, SIGNAL, labels))
    assert_signal(recording)
    assert len(recording.header.classes) == 3
    assert "--label-column none" in caplog.text


def test_two_columns_that_could_be_labels_are_left_to_the_user(load, caplog):
    recording = load.text(rows(SIGNAL, NUMBERS, COUNT // 100), rate=500)
    assert_signal(recording)
    assert recording.header.classes == ()
    assert "choose with --label-column" in caplog.text
    chosen = load("emg.csv", rate=500, label_column="4")
    assert_signal(chosen)
    assert chosen["label"].tolist() == NUMBERS.tolist()


def test_a_label_that_never_changes_is_told_from_a_dead_channel(load):
    zeros = np.zeros(200, int)
    assert load.text(rows(SIGNAL[:, :2], zeros), rate=500).header.classes == (0,)
    assert load.text(rows(SIGNAL, zeros + 3), rate=500).header.classes == (3,)
    assert len(load.text(rows(SIGNAL, zeros), rate=500).header.channels) == 4


def test_quiet_channels_of_an_8_bit_device_stay_emg(load):
    counts = np.repeat(np.random.default_rng(0).integers(-1, 2, (20, 4)), 10, axis=0)
    assert_signal(load.text(rows(counts), rate=500), counts)


def test_columns_named_emg_are_the_only_ones_taken(load):
    recording = load.text(["t,EMG_1,emg2,pot", *rows(TIME, SIGNAL)])
    assert recording.header.channels == ("EMG_1", "emg2")


@pytest.mark.parametrize("channels", ["4,2", "DELTOID, biceps", "d*,2-2"])
def test_channels_go_by_number_name_or_pattern_in_the_order_given(load, channels):
    recording = load.text(CLEAN, channels=channels)
    assert_signal(recording, SIGNAL[:, [2, 0]])
    assert recording.header.channels == ("deltoid", "biceps")


@pytest.mark.parametrize("channels", ["0", "2-9", "bicep"])
def test_a_column_that_is_not_there_lists_those_that_are(load, channels):
    with pytest.raises(DataError, match="1 time, 2 biceps, 3 triceps, 4 deltoid, 5 label"):
        load.text(CLEAN, channels=channels)


def test_channels_that_take_in_the_time_are_doubted(load, caplog):
    load.text(CLEAN, channels="1-3", rate=500)
    assert "takes in time, which does not look like EMG" in caplog.text


def test_words_cannot_be_channels(load):
    with pytest.raises(DataError, match="label holds words"):
        load.text(CLEAN, channels="2-5")


def test_targets_keep_their_names_and_units(load):
    content = ["t,a,b,c,wrist (deg),grip", *rows(TIME, SIGNAL, NOISE, -NOISE)]
    recording = load.text(content, target_column=["wrist", "6"])
    assert_signal(recording)
    assert recording.header.targets == ("wrist", "grip")
    assert recording.header.target_units == ("deg", "")
    np.testing.assert_allclose(recording["target"], np.c_[NOISE, -NOISE], rtol=1e-6)


def test_a_column_called_target_is_labels_only_if_it_holds_classes(load):
    assert load.text(["t,a,b,c,target", *rows(TIME, SIGNAL, NUMBERS)]).header.classes == (0, 2, 5)
    assert load.text(["t,a,b,c,target", *rows(TIME, SIGNAL, NOISE)]).header.targets == ("target",)


def test_a_continuous_label_points_to_the_target_option(load):
    with pytest.raises(DataError, match="give --target-column"):
        load.text(["t,a,b,c,label", *rows(TIME, SIGNAL, NOISE)])


def test_who_and_when_come_from_columns(load):
    subject, trial = np.repeat(["s1", "s2"], 100), np.tile(np.repeat([1, 2], 50), 2)
    lines = rows(subject, trial, np.tile(TIME[:100], 2), SIGNAL, NUMBERS, WORDS)
    recording = load.text(["Subject ID,rep,time,a,b,c,class,class_name", *lines])
    assert_signal(recording)
    assert recording["recording_subject"].tolist() == ["s1", "s2"]
    assert recording["trial"].tolist() == trial.tolist()
    assert recording.header.class_names == {0: "rest", 2: "fist", 5: "open"}


def test_blank_labels_are_unlabelled_and_case_makes_no_new_class(load):
    words = np.repeat(["", "Hand open", "n/a", "hand_open"], 50)
    recording = load.text(text(["t,a,b,c,label", *rows(TIME, SIGNAL, words)]))
    assert label_names(recording)[::50] == ["", "Hand open", "", "Hand open"]
    assert recording["label"][::50].tolist() == [-1, 0, -1, 0]


def test_numbered_labels_can_be_named(load):
    recording = load.text(
        ["t,a,b,c,label", *rows(TIME, SIGNAL, NUMBERS)], class_names="0=rest,2=fist"
    )
    assert recording.header.class_names == {0: "rest", 2: "fist"}
    assert recording.header.classes == (0, 2, 5)
