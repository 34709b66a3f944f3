"""Distances between rows."""

import numpy as np

from emgctl.arrays import Array


class Landmarks:
    """Fixed rows, ready to be measured against others many times."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self._norms = np.einsum("ij,ij->i", points, points)

    def squared_distances(self, rows: Array) -> Array:
        """Rows × landmarks."""
        squared = rows @ self.points.T
        squared *= -2
        squared += self._norms
        squared += np.einsum("ij,ij->i", rows, rows)[:, None]
        return np.maximum(squared, 0, out=squared)
