"""The formats that are read through their own libraries."""

import struct
import sys
import zipfile

import edfio
import ezc3d
import numpy as np
import openpyxl
import pytest

from emgctl.errors import DataError
from tests.readers.files import CHANNELS, SIGNAL, TIME, WORDS, assert_signal, label_names

COUNTS = (SIGNAL * 1000).astype("<i2")


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_edf_annotations_become_labels(load, kind):
    signal_type, second = getattr(edfio, f"{kind}Signal"), np.tile(SIGNAL, (5, 1))
    signals = [
        signal_type(values, 500, label=name, physical_dimension="uV")
        for name, values in zip(CHANNELS, second.T, strict=True)
    ]
    signals.append(signal_type(TIME, 100, label="wrist", physical_dimension="deg"))
    notes = [edfio.EdfAnnotation(0.2, 0.4, "fist"), edfio.EdfAnnotation(1.0, None, "open")]
    getattr(edfio, kind)(signals, annotations=notes).write(load.folder / f"a.{kind.lower()}")
    recording = load(f"a.{kind.lower()}")
    np.testing.assert_allclose(recording["signal"], second, atol=1e-4)
    assert (recording.header.rate, recording.header.channels) == (500, CHANNELS)
    assert label_names(recording) == [""] * 100 + ["fist"] * 200 + [""] * 200 + ["open"] * 500


def wfdb_header(name="r.dat", length=200):
    channels = "".join(f"{name} 16 1000/mV 16 0 0 0 0 {channel}\n" for channel in CHANNELS)
    return f"r 3 500 {length}\n{channels}"


def test_wfdb_by_either_file_or_in_a_zip(load):
    with zipfile.ZipFile(load.folder / "r.zip", "w") as archive:
        archive.write(load.write("r.hea", wfdb_header()), "in/r.hea")
        archive.write(load.write("r.dat", COUNTS.tobytes()), "in/r.dat")
    for names in (["r.hea"], ["r.dat"], ["r.dat", "r.hea"], ["r.zip"]):
        recording = load(*names)
        assert_signal(recording, COUNTS / 1000)
        assert recording.header.montage.unit == "mV"


@pytest.mark.parametrize(
    ("header", "phrase"),
    [(wfdb_header("gone.dat"), "missing"), (wfdb_header(length=10**10), "cannot hold")],
)
def test_a_wfdb_header_that_does_not_fit_its_samples(load, header, phrase):
    load.write("r.dat", COUNTS.tobytes())
    load.write("r.hea", header)
    with pytest.raises(DataError, match=phrase):
        load("r.hea")


def test_c3d_leaves_out_force_plates(load):
    c3d = ezc3d.c3d()
    c3d["parameters"]["POINT"]["RATE"]["value"] = [100]
    c3d["parameters"]["POINT"]["LABELS"]["value"] = ["wrist"]
    c3d["data"]["points"] = np.ones((4, 1, 40))
    analog = c3d["parameters"]["ANALOG"]
    analog["RATE"]["value"], analog["LABELS"]["value"] = [500], [*CHANNELS, "Fz1"]
    c3d["data"]["analogs"] = np.c_[SIGNAL, TIME].T[None]
    c3d.write(str(load.folder / "a.c3d"))
    assert_signal(load("a.c3d"))
    load.write("cut.c3d", (load.folder / "a.c3d").read_bytes()[:-3000])
    with pytest.raises(DataError, match="truncated"):
        load("cut.c3d")


def xdf_stream(number, name, kind, rate, samples):
    def chunk(tag, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    is_text = isinstance(samples[0][1], str)
    facts = {"name": name, "type": kind, "nominal_srate": rate}
    facts |= {"channel_count": 1 if is_text else 3}
    facts |= {"channel_format": "string" if is_text else "float32"}
    header = "".join(f"<{key}>{value}</{key}>" for key, value in facts.items())
    body = b"".join(
        struct.pack("<Bd", 8, 100 + time)
        + (bytes([1, len(value)]) + value.encode() if is_text else value.astype("<f4").tobytes())
        for time, value in samples
    )
    count = struct.pack("<BI", 4, len(samples))
    return chunk(2, f"<info>{header}</info>".encode()) + chunk(3, count + body)


def test_xdf_takes_the_emg_stream_and_labels_it_from_markers(load):
    streams = [
        xdf_stream(1, "cap", "EEG", 500, list(zip(TIME, -SIGNAL, strict=True))),
        xdf_stream(2, "band", "EMG", 500, list(zip(TIME, SIGNAL, strict=True))),
        xdf_stream(3, "cues", "Markers", 0, list(zip(TIME[::50], WORDS[::50], strict=True))),
    ]
    load.write("a.xdf", b"XDF:" + b"".join(streams))
    recording = load("a.xdf")
    assert_signal(recording)
    assert label_names(recording) == list(WORDS)
    assert_signal(load("a.xdf", variable="cap"), -SIGNAL)


def workbook(path, *titles, hole=None):
    book = openpyxl.Workbook()
    book.active.append(["Recorded on", "3 May"])
    book.active.append(["Subjects", 1])
    for title in titles:
        sheet = book.create_sheet(title)
        for row in (["Grip study"], [], ["Time (s)", *CHANNELS, "label"]):
            sheet.append(row)
        for time, values, word in zip(TIME, SIGNAL.tolist(), WORDS.tolist(), strict=True):
            sheet.append([time, *values, word])
        if hole:
            sheet[hole] = None
    book.save(path)


def test_a_workbook_gives_its_sheet_of_samples(load):
    workbook(load.folder / "a.xlsx", "EMG")
    recording = load("a.xlsx")
    assert_signal(recording)
    assert label_names(recording) == list(WORDS)
    workbook(load.folder / "a.xlsx", "EMG", hole="C30")
    with pytest.raises(DataError, match="row 30: triceps is empty"):
        load("a.xlsx")


def test_several_sheets_of_samples_are_the_users_to_choose_among(load):
    workbook(load.folder / "a.xlsx", "day 1", "day 2")
    with pytest.raises(DataError, match="day 1, day 2 all hold numbers"):
        load("a.xlsx")
    assert load("a.xlsx", variable="day*")["recording_name"].tolist() == [
        "a.xlsx:day 1",
        "a.xlsx:day 2",
    ]


@pytest.mark.parametrize("suffix", ["edf", "hea", "c3d", "xdf", "xlsx", "mat", "h5", "npy"])
def test_a_file_that_is_not_what_its_name_says_is_refused(load, suffix):
    load.write(f"a.{suffix}", np.random.default_rng(0).bytes(3000))
    with pytest.raises(DataError, match=f"a.{suffix}: .*(damaged|truncated|not a)"):
        load(f"a.{suffix}")


def test_a_missing_library_names_the_extra(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "edfio", None)
    load.write("a.edf", "0" + " " * 300)
    with pytest.raises(DataError, match="'formats' extra"):
        load("a.edf")
