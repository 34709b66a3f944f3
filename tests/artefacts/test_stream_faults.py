import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emgctl.artefacts.io import read
from emgctl.artefacts.stream import MAX_LINE_BYTES
from emgctl.errors import DataError
from tests.artefacts import examples
from tests.artefacts.fuzzing import JSON_VALUES, KEYS


@pytest.fixture(scope="module")
def streams():
    makers = (lambda: examples.recording([1], run=5), examples.predictions, examples.regression)
    return [examples.as_stream(make(), 10).splitlines()[:5] for make in makers]


def received(lines):
    return examples.from_stream(b"\n".join(lines))


def edited(line, **changes):
    return json.dumps(json.loads(line) | changes).encode()


def spoiled(streams, data, number):
    lines = list(data.draw(st.sampled_from(streams)))
    key = data.draw(st.sampled_from([*json.loads(lines[min(number, 1)])]) | KEYS)
    lines[number] = edited(lines[number], **{key: data.draw(JSON_VALUES)})
    return lines


@pytest.mark.parametrize(
    "garble",
    [
        lambda line: line[:-9],
        lambda line: b"\xff\xfe",
        lambda line: b"[" * 100_000,
        lambda line: b"1" * (MAX_LINE_BYTES + 5),
        lambda line: b'{"time": 1}',
        lambda line: edited(line, probability=[0.5, None, 0.5]),
        lambda line: edited(line, probability=[0.5, 0.5]),
        lambda line: edited(line, prediction="fist"),
        lambda line: edited(line, accepted="no"),
    ],
)
def test_a_garbled_decision_is_reported_and_skipped(streams, garble, caplog):
    lines = streams[1]
    result = received([*lines[:2], garble(lines[2]), *lines[3:]])
    assert result["time"] == pytest.approx([0.2, 0.3, 0.35])
    assert "garbled line 3" in caplog.text


def test_a_lost_block_is_a_dropout_that_starts_a_new_recording(streams, caplog):
    result = received(streams[0][:2] + streams[0][3:])
    assert result["recording_length"].tolist() == [10, 20]
    assert result["recording_offset"] == pytest.approx([0, 0.2])
    assert "dropout of 0.100 s" in caplog.text


def test_nan_samples_never_get_through(streams, caplog):
    header, first, second, *_ = streams[0]
    signal = json.loads(second)["signal"]
    signal[4][1] = None
    result = received([header, first, edited(second, signal=signal)])
    assert np.isfinite(result["signal"]).all()
    assert result["recording_length"].tolist() == [14, 5]
    assert "1 NaN samples at 0.140 s" in caplog.text


def test_another_program_needs_only_a_few_keys():
    header = b'{"kind": "recording", "version": 1, "rate": 200, "channels": ["a", "b"]}'
    result = received([header, b'{"signal": [[1, 2]]}', b"", b'{"signal": [[3, 4], [5, 6]]}\r'])
    assert result["signal"].tolist() == [[1, 2], [3, 4], [5, 6]]
    assert len(result.recordings) == 1


def test_a_stream_without_its_first_line_says_so(streams, tmp_path):
    (tmp_path / "in").write_bytes(b"\n".join(streams[1][1:]))
    with pytest.raises(DataError, match="first line is no header"):
        read(tmp_path / "in")


@settings(max_examples=100)
@given(data=st.data())
def test_no_edit_of_a_later_line_loses_the_others(streams, data):
    result = received(spoiled(streams, data, data.draw(st.integers(2, 4))))
    assert (result.row_count or result.sample_count // 10) >= 3
    assert np.isfinite(result["signal" if result.has_signal else "prediction"]).all()


@settings(max_examples=100)
@given(data=st.data())
def test_no_edit_of_the_lines_that_set_the_form_causes_another_error(streams, data):
    with suppress(DataError):
        result = received(spoiled(streams, data, data.draw(st.integers(0, 1))))
        assert result.row_count or result.sample_count
