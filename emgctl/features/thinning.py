"""Dropping the features that say what an earlier one says."""

import numpy as np

from emgctl.arrays import Array

MAX_THINNED_COLUMNS = 10_000


def uncorrelated_columns(features: Array, max_correlation: float) -> list[int]:
    """Keep each column that varies, unless its Spearman correlation with one kept is too high."""
    kept: list[int] = []
    directions = np.empty(features.shape[::-1])
    for index, column in enumerate(features.T):
        ranks = _centred_ranks(column)
        if not ranks.any():
            continue
        ranks /= np.linalg.norm(ranks)
        if np.abs(directions[: len(kept)] @ ranks).max(initial=0) <= max_correlation + 1e-12:
            directions[len(kept)] = ranks
            kept.append(index)
    return kept


def _centred_ranks(values: Array) -> Array:
    """Ties share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[which] - len(values) / 2
