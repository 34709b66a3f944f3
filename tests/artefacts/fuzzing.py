"""Values that a damaged or hostile input might hold."""

import numpy as np
from hypothesis import strategies as st

ODD_VALUES = (
    *(None, True, 0, -1, 3, 0.5, 2**31, 2**63, 10**400, 1e300, float("nan"), float("inf")),
    *("", "1", "signal", "a/b", "\0", "\ud800", "9" * 5000, [], {}),
)
KEYS = st.sampled_from(
    ["", ".", "a/b", "x", "1", "kind", "header", "time", "start", "\0", "\ud800"]
)
JSON_VALUES = st.recursive(
    st.sampled_from(ODD_VALUES),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner),
    max_leaves=4,
)


def filled(value):
    return lambda array: np.full(array.shape, value)


SPOILERS = (
    *map(filled, (-1, 0, 0.5, 2**62, 1e300, np.nan, np.inf, "word", True)),
    lambda array: np.atleast_1d(array)[:0],
    lambda array: np.atleast_1d(array)[1:],
    lambda array: np.atleast_1d(array)[::-1],
    lambda array: np.stack([array, array], axis=-1),
    lambda array: array[..., None][..., :0],
    lambda array: np.resize(array, ()),
)
