import json
import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal as dsp

from emgctl.arrays import concatenate, take
from emgctl.artefacts.blocks import Block, through, whole_recording
from emgctl.artefacts.header import Header, Montage, numbered_channels
from emgctl.artefacts.ids import IdList
from emgctl.errors import DataError, UsageError
from emgctl.signal.channels import channel_numbers
from emgctl.signal.conditioning import Conditioner, whole_recordings
from emgctl.signal.conditioning_settings import Conditioning

NOISE = np.random.default_rng(0).standard_normal((1500, 2)).astype(np.float32)
EVERYTHING = {"bandpass": [15.0, 200.0], "notch": 50.0, "harmonics": 3, "resample": 460.0}


def conditioner(settings, rate=1000.0, channels=2):
    return Conditioner(Header("recording", Montage(rate, numbered_channels(channels))), settings)


def conditioned(signal, settings, rate=1000.0):
    stage = conditioner(settings, rate, signal.shape[1])
    return stage.feed(whole_recording(signal)).samples["signal"]


def pieces(block, cuts):
    edges = pairwise([0, *sorted(cuts), block.sample_count])
    return [
        Block(block.recording, number == 0, take(block.samples, slice(*span)))
        for number, span in enumerate(edges)
    ]


def tones(frequencies, rate):
    return np.sin(2 * np.pi * np.arange(round(4 * rate))[:, None] / rate * frequencies)


def gains(frequencies, settings, rate=1000.0):
    output = conditioned(tones(frequencies, rate), settings, rate)
    return output[len(output) // 2 : 3 * len(output) // 4].std(axis=0) * np.sqrt(2)


@pytest.mark.parametrize("order", [1, 4])
def test_the_high_pass_has_butterworths_gain(order):
    frequencies = np.array([5, 10, 20, 40, 200])
    ratio = np.tan(np.pi * 20 / 1000) / np.tan(np.pi * frequencies / 1000)
    expected = (1 + ratio ** (2 * order)) ** -0.5
    assert_allclose(gains(frequencies, {"highpass": 20.0, "order": order}), expected, rtol=1e-3)


def test_the_band_pass_is_scipys_forwards_or_both_ways():
    sections = dsp.butter(4, (15, 480), "bandpass", fs=1000, output="sos")
    band = {"bandpass": [15.0, 480.0]}
    forwards = dsp.sosfilt(sections, NOISE - NOISE[0], axis=0)
    assert_allclose(conditioned(NOISE, band), forwards, atol=1e-5)
    both_ways = dsp.sosfiltfilt(sections, NOISE, axis=0)
    assert_allclose(conditioned(NOISE, band | {"zero_phase": True}), both_ways, atol=1e-5)


def test_the_notch_takes_the_harmonics_asked_for_and_little_else():
    passed = gains([50, 100, 150, 200, 75, 30], {"notch": 50.0, "harmonics": 3})
    assert_allclose(passed, [0, 0, 0, 1, 1, 1], atol=0.01)


def test_harmonics_above_nyquist_are_left_out():
    assert_allclose(gains([50, 80], {"notch": 50.0, "harmonics": 9}, 200.0), [0, 1], atol=0.01)


@pytest.mark.parametrize("zero_phase", [False, True])
@pytest.mark.parametrize(
    ("settings", "level"),
    [(EVERYTHING, 0), ({"notch": 60.0}, 2048), ({"resample": 333.0}, 2048), ({"highpass": 0.5}, 0)],
)
def test_an_offset_makes_no_transient(settings, level, zero_phase):
    output = conditioned(np.full((500, 1), 2048), settings | {"zero_phase": zero_phase})
    assert_allclose(output, level, atol=1e-3)


@pytest.mark.parametrize("zero_phase", [False, True])
@pytest.mark.parametrize("rates", [(4000.0, 1000.0), (2048.0, 500.0), (1925.926, 1000.0)])
def test_resampling_keeps_the_band_and_lets_nothing_alias(rates, zero_phase):
    old, new = rates
    frequencies = np.array([0.1, 0.39, 0.51, 0.7, 0.95]) * new
    passed = gains(frequencies, {"resample": new, "zero_phase": zero_phase}, old)
    assert_allclose(passed, [1, 1, 0, 0, 0], atol=1e-3)


@pytest.mark.parametrize(("zero_phase", "delay"), [(True, 0), (False, 2.33)])
@pytest.mark.parametrize("rates", [(200.0, 1000.0), (1000.0, 460.0)])
def test_a_resampled_tone_is_the_tone_at_the_documented_delay(rates, zero_phase, delay):
    old, new = rates
    output = conditioned(tones([7], old), {"resample": new, "zero_phase": zero_phase}, old)[:, 0]
    expected = np.sin(2 * np.pi * 7 * (np.arange(4 * new) / new - delay / min(rates)))
    assert_allclose(output[200:-200], expected[200:-200], atol=3e-3)


@pytest.mark.parametrize("new", [250.0, 460.0, 2500.0])
def test_labels_trials_and_targets_are_those_in_force_at_each_new_sample(new):
    count = np.arange(len(NOISE))
    block = whole_recording(NOISE, label=count // 100, trial=count // 700, target=count)
    samples = conditioner({"resample": new}).feed(block).samples
    latest = np.arange(1.5 * new) * 1000 // new
    assert len(samples["signal"]) == len(latest)
    assert_array_equal(samples["target"][:, 0], latest)
    assert_array_equal(samples["label"], latest // 100)
    assert_array_equal(samples["trial"], latest // 700)


@given(st.lists(st.integers(0, 1500), max_size=12), st.sampled_from([None, 125.0, 460.0, 2048.0]))
def test_the_output_ignores_cuts_and_earlier_recordings(cuts, new):
    stage = conditioner(EVERYTHING | {"resample": new, "channels": [2, 1]})
    block = whole_recording(NOISE + 100, label=np.arange(1500) // 7)
    whole = stage.feed(block).samples
    joined = concatenate([part.samples for part in through(pieces(block, cuts), stage)])
    for name in whole:
        assert_array_equal(joined[name], whole[name])


def test_the_output_never_depends_on_later_samples():
    other = np.concatenate((NOISE[:1001], 50 * NOISE[1001:]))
    assert_array_equal(conditioned(other, EVERYTHING)[:461], conditioned(NOISE, EVERYTHING)[:461])


@pytest.mark.parametrize("zero_phase", [False, True])
@pytest.mark.parametrize("length", [1, 2, 20])
def test_very_short_recordings_pass(length, zero_phase):
    output = conditioned(NOISE[:length], EVERYTHING | {"zero_phase": zero_phase})
    assert output.shape == (np.ceil(length * 0.46), 2)
    assert np.isfinite(output).all()


def test_nan_is_refused_by_place_and_leaves_the_state_alone():
    stage = conditioner(EVERYTHING)
    first, second = pieces(whole_recording(NOISE), [1000])
    stage.feed(first)
    spoiled = second.samples["signal"].copy()
    spoiled[200, 1] = np.nan
    with pytest.raises(DataError, match=r"channel ch2 at 1\.2 s"):
        stage.feed(replace(second, samples=second.samples | {"signal": spoiled}))
    assert_array_equal(stage.feed(second).samples["signal"], conditioned(NOISE, EVERYTHING)[460:])


def test_nan_in_a_dropped_channel_does_no_harm():
    kept = conditioned(NOISE * [np.nan, 1], EVERYTHING | {"channels": [2]})
    assert_array_equal(kept, conditioned(NOISE, EVERYTHING)[:, 1:])


def test_zero_phase_refuses_pieces_and_takes_them_rejoined():
    stage = conditioner(EVERYTHING | {"zero_phase": True})
    blocks = pieces(whole_recording(NOISE), [300, 900])
    with pytest.raises(DataError, match="looks ahead"):
        list(through(blocks, stage))
    assert [b.sample_count for b in through(whole_recordings(blocks * 2), stage)] == [690, 690]


def test_memory_does_not_grow_with_the_recording():
    stage, block = conditioner(EVERYTHING), whole_recording(NOISE)
    tracemalloc.start()
    for number in range(200):
        stage.feed(replace(block, first=number == 0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * NOISE.nbytes


def test_the_header_remembers_the_device_and_every_step_through_json():
    first = conditioner({"channels": [2], "resample": 500.0, "order": 4}).header
    header = Conditioner(first, {"highpass": 20.0}).header
    assert header.montage == Montage(500, ("ch2",))
    assert header.front_end.recorded == Montage(1000, ("ch1", "ch2"))
    steps = ({"channels": [2], "resample": 500.0}, {"highpass": 20.0})
    assert header.front_end.conditioning == steps
    assert Header.from_json(json.loads(json.dumps(header.to_json())), {}) == header


@pytest.mark.parametrize(
    ("settings", "phrase"),
    [
        ({"bandpass": [15.0, 500.0]}, "below 500 Hz"),
        ({"notch": 600.0}, "below 500 Hz"),
        ({"highpass": 1e-9}, "0.001 Hz or more"),
        ({"highpass": 120.0, "resample": 200.0}, "limit of 100 Hz"),
        ({"resample": 1e9}, "from 1 to 50000 Hz"),
        ({"channels": [3]}, "cannot take channels"),
        ({"channels": [1.5]}, "cannot replay"),
        ({"wavelet": 3}, "cannot replay"),
        ({"bandpass": "wide"}, "cannot replay"),
    ],
)
def test_steps_that_do_not_fit_the_signal_give_the_limit(settings, phrase):
    with pytest.raises(DataError, match=phrase):
        conditioner(settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"bandpass": [480, 15]},
        {"bandpass": [15, 480], "highpass": 20},
        {"highpass": 0},
        {"notch": float("nan")},
        {"resample": -1},
        {"harmonics": 3},
        {"order": 2},
    ],
)
def test_steps_that_fit_no_signal_are_usage_errors(settings):
    with pytest.raises(UsageError):
        Conditioning(**settings)


def test_channels_go_by_number_range_or_name_in_the_order_listed():
    names = ("FCR", "fcr", "ECU-left", "biceps", "12")
    assert channel_numbers(IdList("3-4,fcr,12"), names) == [3, 4, 2, 5]
    assert channel_numbers(IdList("ecu-LEFT,01"), names) == [3, 1]


@pytest.mark.parametrize("listed", ["0", "3", "2-1", "1-99999999999", "triceps", "1,a", "1-"])
def test_absent_or_repeated_channels_are_refused(listed):
    with pytest.raises(DataError, match=r"no channel|twice"):
        channel_numbers(IdList(listed), ("a", "b"))
