"""`import` and `export` in a real shell."""

import zipfile

import numpy as np
import pytest

from emgctl.artefacts.io import read
from tests.readers.files import CLEAN, SIGNAL, assert_signal, rows, text


@pytest.fixture(autouse=True)
def clean_file(shell):
    (shell.folder / "a.csv").write_text(CLEAN)


def test_it_says_what_it_took_for_what(shell):
    assert shell("emgctl import a.csv -o a.h5").stderr.splitlines() == [
        "emgctl import: a.csv: EMG: biceps, triceps, deltoid; label: label; time: time; "
        "rate: from the time, in s",
        "emgctl import: 1 recording, 0.4 s, 3 channels at 500 Hz; classes 0 fist, 1 open, 2 rest",
    ]


def test_text_arrays_and_zips_come_down_pipes(shell):
    with zipfile.ZipFile(shell.folder / "a.zip", "w") as archive:
        archive.writestr("in/a.csv", CLEAN)
    shell(
        "cat a.zip | emgctl import | emgctl export | emgctl import | emgctl export --format mat "
        "| emgctl import - -o a.h5"
    )
    assert_signal(read(shell.folder / "a.h5"))


def test_reruns_give_the_same_bytes_and_pass_over_their_own_output(shell):
    shell("emgctl import . -o a.h5; cp a.h5 .first; emgctl import . -o a.h5; cmp a.h5 .first")


def test_mistakes_are_short_errors(shell):
    (shell.folder / "b.csv").write_text(text(rows(SIGNAL)))
    shell.fails("emgctl import b.csv -o a.h5", "b.csv", "give --rate")
    shell.fails("emgctl import gone.csv -o a.h5", "gone.csv: no such file")
    shell.fails("emgctl import a.csv --missing drop -o a.h5", "skip, interpolate", code=2)
    shell.fails("emgctl export a.csv -o a.xls", ".csv, .npz, .mat, .onnx", code=2)


def test_files_past_a_limit_are_refused_in_little_memory(shell):
    with (
        zipfile.ZipFile(shell.folder / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("a.csv", "w") as member,
    ):
        member.write(b"0,0\n" * 20_000_000)
    with (shell.folder / "huge.npy").open("wb") as file:
        layout = {"descr": "<f4", "fortran_order": False, "shape": (10**11, 8)}
        np.lib.format.write_array_header_1_0(file, layout)
    (shell.folder / "line.csv").write_text("1," * 2_000_000)
    refusals = {"bomb.zip": "would expand", "huge.npy": "truncated", "line.csv": "longer than"}
    for name, phrase in refusals.items():
        shell.fails(f"ulimit -v 500000; emgctl import {name} --rate 500 -o a.h5", name, phrase)
