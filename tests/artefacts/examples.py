"""Small artefacts of every kind with rows or samples, and ways to cut and compare them."""

import io
from itertools import pairwise

import numpy as np

from emgctl.arrays import take
from emgctl.artefacts.blocks import Block, Recording, through, whole_recording
from emgctl.artefacts.header import Header, Montage
from emgctl.artefacts.io import collect
from emgctl.artefacts.stream import Stream, StreamWriter
from emgctl.signal.segmentation import Segmenter

NAMES = {0: "rest", 3: "fist", 7: "geöffnet"}
MONTAGE = Montage(100.0, ("flexor", "extensor"), "mV")


def recording(subjects=(1, 2), run=30):
    """For each subject, two trials of rest, fist, a pause without label, and open."""
    random = np.random.default_rng(0)
    label = np.tile(np.repeat([0, 3, -1, 7], run), 2)
    header = Header(
        "recording",
        MONTAGE,
        classes=tuple(NAMES),
        class_names=NAMES,
        targets=("angle",),
        target_units=("deg",),
    )
    blocks = [
        whole_recording(
            random.normal(size=(len(label), 2)),
            subject=subject,
            label=label,
            trial=np.repeat([1, 2], len(label) // 2),
            target=random.normal(size=len(label)),
            name=f"{subject}.csv",
        )
        for subject in subjects
    ]
    return collect(header, blocks, "recording")


def windows(window=10, step=4, steady=False, **options):
    source = recording(**options)
    segmenter = Segmenter(source.header, window, step, steady=steady)
    return collect(segmenter.header, through(source.blocks(), segmenter), "windows")


def features():
    header = Header("features", MONTAGE, classes=tuple(NAMES), feature_names=("a", "b", "c"))
    return _rows(header, lambda scores: {"features": scores.astype(np.float32)})


def predictions():
    header = Header(
        "predictions",
        classes=tuple(NAMES),
        class_names=NAMES,
        interval=0.05,
        constants={"transitions": np.arange(9.0).reshape(3, 3)},
    )
    return _rows(
        header,
        lambda scores: {
            "prediction": np.array(header.classes)[scores.argmax(axis=1)],
            "probability": scores,
            "accepted": scores.max(axis=1) > 0.5,
        },
    )


def regression():
    header = Header("predictions", targets=("angle",), target_units=("deg",), interval=0.05)
    return _rows(header, lambda scores: {"prediction": scores[:, :1], "target": scores[:, 1:2]})


def _rows(header, columns):
    random = np.random.default_rng(0)
    blocks = []
    for number, subject in enumerate(("s1", "s2")):
        rows = {
            "time": 0.2 + 0.05 * np.arange(12),
            "label": np.tile(np.repeat(list(NAMES), 2), 2),
            "trial": np.repeat([1, 2], 6),
        }
        rows |= columns(random.dirichlet(np.ones(3), 12))
        blocks.append(Block(Recording(subject, source=number + 5, number=number), True, rows=rows))
    return collect(header, blocks, header.kind)


EVERY_KIND = (recording, windows, features, predictions, regression)


def recut(artefact, length):
    """Its blocks, cut every `length` samples or rows."""
    window = artefact.header.front_end.window
    for block in artefact.blocks():
        count = block.sample_count or block.row_count
        for start, stop in pairwise([*range(0, count, length), count]):
            rows = slice(start, stop)
            if artefact.kind == "windows":
                ends = block.rows["start"] + window
                rows = (start < ends) & (ends <= stop)
            samples = take(block.samples, slice(start, stop))
            yield Block(block.recording, block.first and not start, samples, take(block.rows, rows))


def as_stream(artefact, length=7):
    file = io.BytesIO()
    writer = StreamWriter(file, artefact.header)
    for block in recut(artefact, length):
        writer.write(block)
    return file.getvalue()


def from_stream(text):
    stream = Stream(io.BytesIO(text), "the stream")
    return collect(stream.header, stream.blocks(), "the stream")


def assert_same(actual, expected):
    assert actual.header.to_json() == expected.header.to_json()
    names = {*expected.arrays, *expected.header.constants}
    assert {*actual.arrays, *actual.header.constants} == names
    for name in names:
        np.testing.assert_array_equal(actual[name], expected[name], err_msg=name)
