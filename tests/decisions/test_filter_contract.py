"""What every method in the registry must do."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emgctl.arrays import take
from emgctl.decisions.filtering import METHODS, make_filter
from tests.decisions.examples import angles, fed, filtered, gestures

EXAMPLES = {"classes": gestures, "targets": angles}
CASES = [(name, kind) for name, method in METHODS.items() for kind in method.suits]
CASES += [("auto", kind) for kind in EXAMPLES]

every_method = pytest.mark.parametrize(("name", "kind"), CASES)
every_regression_method = pytest.mark.parametrize(
    "name", [name for name, kind in CASES if kind == "targets"]
)


def assert_same(ours, theirs):
    assert ours.keys() == theirs.keys()
    for name in ours:
        np.testing.assert_array_equal(ours[name], theirs[name], err_msg=name)


def with_nan(rows, where):
    spoiled = {name: column.copy() for name, column in rows.items()}
    for name in ("logits", "probability") if "logits" in rows else ("prediction",):
        spoiled[name][where] = np.nan
    return spoiled


@every_method
@settings(max_examples=8)
@given(cuts=st.lists(st.integers(0, 300), max_size=6))
def test_output_is_the_same_however_the_input_is_cut(name, kind, cuts):
    header, rows = EXAMPLES[kind]()
    assert_same(fed(make_filter(header, name), rows, cuts), filtered(header, rows, name))


@every_method
def test_row_by_row_equals_all_at_once_even_across_nan(name, kind):
    header, rows = EXAMPLES[kind](80)
    rows = with_nan(rows, [0, 1, 40, 41, 79])
    assert_same(fed(make_filter(header, name), rows, range(80)), filtered(header, rows, name))


@every_method
def test_each_recording_starts_afresh(name, kind):
    header, rows = EXAMPLES[kind](60)
    stage = make_filter(header, name)
    fed(stage, EXAMPLES[kind](70, seed=1)[1])
    assert_same(fed(stage, rows, [0]), filtered(header, rows, name))


@every_method
def test_nan_leaves_no_trace_but_a_repeated_output(name, kind, caplog):
    header, rows = EXAMPLES[kind](100)
    output = filtered(header, with_nan(rows, 50), name)
    if name != "vote":  # which reads only the decisions
        without = filtered(header, take(rows, np.arange(100) != 50), name)
        expected = np.insert(without["prediction"], 50, without["prediction"][49], axis=0)
        np.testing.assert_array_equal(output["prediction"], expected)
        assert "NaN" in caplog.text
    assert np.isfinite(output["probability" if kind == "classes" else "prediction"]).all()


@every_method
def test_defaults_are_steadier_and_more_accurate_than_no_filter(name, kind):
    header, rows = EXAMPLES[kind](1200)
    raw, output = rows["prediction"], filtered(header, rows, name)["prediction"]
    if kind == "classes":
        assert np.mean(output == rows["label"]) > np.mean(raw == rows["label"])
        assert np.count_nonzero(np.diff(output)) < np.count_nonzero(np.diff(raw)) / 2
    else:
        assert np.std(output - rows["target"]) < np.std(raw - rows["target"])
        assert abs(np.diff(output, axis=0)).mean() < abs(np.diff(raw, axis=0)).mean()


@every_method
def test_input_and_other_arrays_are_untouched(name, kind):
    header, rows = EXAMPLES[kind](50)
    output = filtered(header, rows, name)
    assert_same(rows, EXAMPLES[kind](50)[1])
    for column in rows.keys() - {"prediction", "probability"}:
        np.testing.assert_array_equal(output[column], rows[column])


@pytest.mark.parametrize("name", [name for name, kind in CASES if kind == "classes"])
@pytest.mark.parametrize("columns", [("probability",), ()])
def test_decisions_follow_probabilities_with_whatever_the_input_has(name, columns):
    header, rows = gestures()
    bare = {key: rows[key] for key in ("time", "prediction", *columns)}
    output = filtered(replace(header, constants={}, interval=None), bare, name)
    np.testing.assert_allclose(output["probability"].sum(axis=1), 1)
    chosen = output["prediction"][:, None] == header.classes
    np.testing.assert_array_equal(output["probability"][chosen], output["probability"].max(axis=1))
    assert np.mean(output["prediction"] == rows["label"]) > 0.85


@every_regression_method
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_no_default_depends_on_the_unit(name, unit):
    header, rows = angles(100)
    converted = rows | {
        "prediction": (rows["prediction"] + 500) * unit,
        "spread": rows["spread"] * unit,
        "features": rows["features"] * [unit, 1, 1 / unit, 3, 1] + 7 * np.eye(5)[1],
    }
    output = filtered(header, converted, name)["prediction"] / unit - 500
    np.testing.assert_allclose(output, filtered(header, rows, name)["prediction"], atol=1e-6)


@every_regression_method
def test_a_constant_stays_constant(name):
    header, rows = angles(80)
    rows |= {"prediction": np.full((80, 2), 7.3), "spread": np.zeros((80, 2))}
    rows["features"] = np.full((80, 5), 0.1)
    np.testing.assert_allclose(filtered(header, rows, name)["prediction"], 7.3)
