import json

import h5py
import numpy as np
import pytest

from emgctl.artefacts import npz, stored, writer
from emgctl.artefacts.blocks import whole_recording
from emgctl.artefacts.io import collect, read, write
from tests.artefacts import examples
from tests.artefacts.examples import EVERY_KIND, assert_same


@pytest.mark.parametrize("make", EVERY_KIND)
@pytest.mark.parametrize("name", ["out.h5", "out.npz"])
def test_what_is_written_is_read_back_by_content_not_name(make, name, tmp_path):
    write(make(), tmp_path / name)
    assert_same(read((tmp_path / name).rename(tmp_path / "misnamed.txt")), make())


@pytest.mark.parametrize("make", EVERY_KIND)
def test_slabs_smaller_than_a_recording_change_nothing(make, tmp_path, monkeypatch):
    expected = make()
    for module in (stored, writer, npz):
        monkeypatch.setattr(module, "SLAB_BYTES", 700)
    write(expected, tmp_path / "out.npz")
    write(read(tmp_path / "out.npz"), tmp_path / "out.h5")
    assert_same(read(tmp_path / "out.h5"), expected)


@pytest.mark.parametrize("make", [examples.recording, examples.predictions, examples.regression])
@pytest.mark.parametrize("length", [1, 7, 1000])
def test_a_stream_carries_everything(make, length):
    assert_same(examples.from_stream(examples.as_stream(make(), length)), make())


@pytest.mark.parametrize("make", EVERY_KIND)
def test_bare_h5py_and_numpy_find_the_same_arrays(make, tmp_path):
    artefact = make()
    write(artefact, tmp_path / "out.h5")
    write(artefact, tmp_path / "out.npz")
    with h5py.File(tmp_path / "out.h5") as hdf5, np.load(tmp_path / "out.npz") as archive:
        assert set(hdf5) == set(archive) > set(artefact.arrays)
        for name, dataset in hdf5.items():
            values = dataset.asstr()[()] if dataset.dtype.kind == "S" else dataset[()]
            assert np.asarray(values).tolist() == archive[name].tolist(), name
        assert (archive["kind"], archive["version"]) == (artefact.kind, 1)
        assert "history" in json.loads(archive["header"].item())


def test_a_recording_has_the_arrays_of_the_contract(tmp_path):
    write(examples.recording(), tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz") as archive:
        assert (archive["signal"].shape, archive["signal"].dtype) == ((480, 2), np.float32)
        assert archive["label"].shape == archive["target"].shape == (480,)
        assert archive["rate"] == 100
        assert archive["class_names"].tolist() == ["rest", "fist", "geöffnet"]
        assert archive["recording_start"].tolist() == [0, 240]


def test_overlapping_windows_store_the_signal_once():
    assert examples.windows(window=50, step=1)["signal"].shape == (480, 2)


def test_ids_may_turn_from_numbers_to_words_halfway():
    header = examples.recording().header
    parts = [(1, 1), ("Zoë", "warm up"), (2**40, 3)]
    blocks = [
        whole_recording(np.ones((2, 2)), subject=who, trial=trial, target=np.ones(2))
        for who, trial in parts
    ]
    saved = collect(header, blocks, "mixed")
    assert [recording.subject for recording, _, _ in saved.recordings] == [1, "Zoë", 2**40]
    assert saved["trial"][::2].tolist() == ["1", "warm up", "3"]
