"""Files written here in each program's layout."""

import json

import numpy as np
import pytest

from emgctl.errors import DataError
from tests.readers.files import SIGNAL, TIME, assert_signal, rows, text

EMG, MOTION = SIGNAL[:, :2], SIGNAL[:, 2]
COUNT = np.arange(200)


def slower(values):
    """A channel at a quarter of the rate, whose cells end early."""
    return [*values[:50], *[""] * 150]


def emgworks(second_rate=500, labels=True):
    channels = {"Sensor 1: EMG 1": (500, "V"), "Sensor 1: ACC.X 1": (125, "g")}
    channels["Sensor 2: EMG 2"] = second_rate, "V"
    described = [
        f"Label: {name} Sampling frequency: {rate:e} Number of points: 200 start: 0.0e+000 "
        f"Unit: {unit} Domain Unit: s"
        for name, (rate, unit) in channels.items()
    ]
    names = ",".join(f'X[s],"{name}"' for name in channels)
    body = rows(TIME, EMG[:, 0], slower(TIME * 4), slower(MOTION), COUNT / second_rate, EMG[:, 1])
    return [*described * labels, *["Start Trigger Method: None", ""] * labels, names, *body]


@pytest.mark.parametrize("labels", [True, False])
def test_delsys_emgworks(load, labels):
    recording = load.text(emgworks(labels=labels))
    assert_signal(recording, EMG)
    assert recording.header.channels == ("Sensor 1: EMG 1", "Sensor 2: EMG 2")
    assert recording.header.montage.unit == "V" * labels


@pytest.mark.parametrize("labels", [True, False])
def test_sensors_at_two_rates_must_be_imported_apart(load, labels):
    with pytest.raises(DataError, match="column 2 at 500 Hz; column 6 at 1000 Hz"):
        load.text(emgworks(1000, labels))
    assert_signal(load("emg.csv", channels="6"), EMG[:, 1:], 1000)


def test_a_slower_channel_is_interpolated_as_a_target(load):
    recording = load.text(emgworks(), target_column=["*ACC.X*"])
    np.testing.assert_allclose(recording["target"][::4, 0], MOTION[:50], rtol=1e-6)
    np.testing.assert_allclose(recording["target"][2, 0], MOTION[:2].mean(), rtol=1e-6)


DISCOVER = ["Application:, Trigno Discover (2.0.1.3)", "Date/Time:, 3/4/2024 1:02:03 PM"]
DISCOVER += ["Collection Length (seconds):, 0.4"]


@pytest.mark.parametrize("european", [False, True])
def test_trigno_discover_with_times_and_markers(load, european):
    body = rows(TIME, EMG[:, 0], slower(TIME * 4), slower(MOTION), TIME, EMG[:, 1])
    body[1] += ",,General,E1,E1,0.25,,"
    content = text(
        [
            *DISCOVER,
            "Flexor (71234), , , , Extensor (71235)",
            "sensor mode: 65, , , , sensor mode: 40",
            "EMG 1 Time Series (s), EMG 1 (mV), ACC X Time Series (s), ACC X (G), "
            "EMG 1 Time Series (s), EMG 1 (mV)",
            ", 500.0 Hz, , 125.0 Hz, , 500.0 Hz",
            ", 0.002 s, , 0.008 s, , 0.002 s, , Type, Name, Label, Time (s)",
            *(line.replace(",", ", ") for line in body),
        ]
    )
    recording = load.text(content.replace(",", ";").replace(".", ",") if european else content)
    assert_signal(recording, EMG)
    assert recording.header.channels == ("Flexor: EMG 1", "Extensor: EMG 1")
    assert recording.header.montage.unit == "mV"


def test_trigno_discover_without_times(load):
    header = ["Flexor (71234), , Extensor (71235)", "sensor mode: 65, , sensor mode: 40"]
    header += ["EMG 1 (mV), ACC X (G), EMG 1 (mV)", "500 Hz, 125 Hz, 500 Hz"]
    body = rows(EMG[:, 0], slower(MOTION), EMG[:, 1])
    assert_signal(load.text(DISCOVER + header + body), EMG)


@pytest.mark.parametrize("delimiter", ",\t")
def test_vicon_reads_the_devices_among_other_sections(load, delimiter):
    lines = [
        *("Events", "100", "Subject,Context,Name,Time (s),Description", "s1,Left,Foot Off,0.1,"),
        *("", "Devices", "500", "", ",,Plate 1 - Force,Myon - Voltage,", "Frame,Sub Frame,Fz,1,2"),
        ",,N,V,V",
        *rows(COUNT // 5 + 1, COUNT % 5, MOTION, EMG),
        *("", "Trajectories", "100", ",,s1:LASI,,", "Frame,Sub Frame,X,Y,Z", ",,mm,mm,mm"),
        *rows(COUNT + 1, COUNT * 0, SIGNAL * 100),
    ]
    recording = load.text(text(lines).replace(",", delimiter))
    assert_signal(recording, EMG)
    assert recording.header.channels == ("Voltage.1", "Voltage.2")


def test_opensignals_with_two_devices(load):
    counts = (SIGNAL * 100 + 512).astype(int)
    common = {"sampling rate": 500, "convertedValues": 0}
    second = {"position": 1, "sensor": ["EMGBITREV"], "label": ["A1"], "column": ["nSeq", "A1"]}
    first = {"position": 0, "sensor": ["EMG", "ECG"], "label": ["flexor", "A2"]}
    first["column"] = ["nSeq", "DI", "A1", "A2"]
    devices = json.dumps({"00:02": second | common, "00:01": first | common})
    body = rows(COUNT % 16, COUNT * 0, counts[:, 0], counts[:, 2], COUNT % 16, counts[:, 1])
    header = ["# OpenSignals Text File Format. Version 1", f"# {devices}", "# EndOfHeader"]
    recording = load.text(header + [line.replace(",", "\t") + "\t" for line in body])
    assert_signal(recording, counts[:, :2])
    assert recording.header.channels == ("flexor", "A1")


ELECTRODES = np.c_[SIGNAL, -SIGNAL[:, 0]]
CLOCK = [f"12:00:{time:06.3f}" for time in TIME]
OPENBCI = {
    "version 3": ["%First Column = SampleIndex", *rows(COUNT, ELECTRODES, SIGNAL)],
    "version 4": ["%Number of channels = 4", *rows(COUNT, ELECTRODES, SIGNAL, CLOCK, COUNT)],
    "version 5.0": [",".join(["0.0"] * 10), *rows(COUNT, ELECTRODES, SIGNAL, COUNT, CLOCK)],
    "version 6": [
        "Sample Index,EXG Channel 0,EXG Channel 1,EXG Channel 2,EXG Channel 3,Accel Channel 0,"
        "Not Used,Analog Channel 0,Timestamp,Marker Channel,Timestamp (Formatted)",
        *rows(COUNT, ELECTRODES, SIGNAL, TIME + 1.7e9, COUNT * 0, CLOCK),
    ],
}


@pytest.mark.parametrize("version", OPENBCI)
def test_openbci(load, version):
    lines = [line.replace(",", ", ") for line in OPENBCI[version]]
    header = ["%OpenBCI Raw EEG Data", "%Sample Rate = 500.0 Hz"]
    counted = ["%Number of channels = 4"] if version == "version 5.0" else []
    recording = load.text(header + counted + lines)
    assert_signal(recording, ELECTRODES)
    assert recording.header.montage.unit == "uV"


def test_acqknowledge(load):
    header = [
        "a.acq",
        "2 msec/sample",
        "3 channels",
        "Flexor",
        "mV",
        "Extensor",
        "mV",
        "Grip",
        "Kg",
    ]
    body = [line.replace(",", "\t") for line in ["CH1,CH2,CH3,", "200,200,200,", *rows(SIGNAL)]]
    recording = load.text(header + body)
    assert_signal(recording, EMG)
    assert recording.header.channels == ("Flexor", "Extensor")


@pytest.mark.parametrize(
    ("form", "first_channel"),
    [
        ("{clock} -> {0},{1},{2}", "ch1"),
        ("{clock} -> flexor:{0},extensor:{1},s3:{2}", "flexor"),
        ("ch 1 = {0}\tch 2 = {1}\tch 3 = {2}", "ch 1"),
        ("[{0}, {1}, {2}]", "ch1"),
        ('{time},"({0}, {1}, {2})"', "ch1"),
    ],
)
def test_what_a_serial_monitor_or_a_script_prints(load, form, first_channel):
    samples = zip(SIGNAL, CLOCK, TIME, strict=True)
    lines = [form.format(*values, clock=clock, time=time) for values, clock, time in samples]
    recording = load.text(["Starting", *lines], rate=500)
    assert_signal(recording)
    assert recording.header.channels[0] == first_channel


def test_labchart(load):
    header = ["Interval=\t0.002 s", "TimeFormat=\tStartOfBlock", "ChannelTitle=\tFDI\tAPB\tForce"]
    body = [line.replace(",", "\t") for line in rows(TIME, SIGNAL)]
    body[70] += "\t#* start"
    recording = load.text([*header, "Range=\t10.000 mV\t10.000 mV\t50 N", *body])
    assert_signal(recording, EMG)
    assert (recording.header.channels, recording.header.montage.unit) == (("FDI", "APB"), "mV")
