"""Level features of electrodes that lie in a ring, which no two people put on quite alike."""

from dataclasses import dataclass, replace

import numpy as np

from emgctl.arrays import Array
from emgctl.models.estimator import Examples, Inputs

LEVELS = ("logcov_", "logwl_", "logmav_")

_FEWEST_CHANNELS = 6
_TURN = 0.7  # standard deviation, in electrodes


@dataclass(frozen=True)
class Ring:
    """Describes the columns of logcov, logwl and logmav, in that order."""

    channels: int

    @classmethod
    def of(cls, names: list[str]) -> "Ring | None":
        """None for other features, or for too few channels to go round an arm."""
        count = sum(name.startswith("logwl_") for name in names)
        kinds = np.repeat(LEVELS, (count * (count + 1) // 2, count, count)).tolist()
        fits = len(names) == len(kinds) and all(map(str.startswith, names, kinds))
        return cls(count) if fits and count >= _FEWEST_CHANNELS else None

    def contrasts(self) -> Array:
        """A matrix that appends each channel's level relative to the mean and to its neighbours.

        Those do not depend on the effort, and a tree cannot subtract.
        """
        first, second = np.triu_indices(self.channels)
        columns = np.eye(len(first) + 2 * self.channels, dtype=np.float32)
        power = columns[:, np.flatnonzero(first == second)]
        length = columns[:, len(first) : len(first) + self.channels]
        mean = length.mean(axis=1, keepdims=True)
        relative = (power - power.mean(axis=1, keepdims=True), length - mean, mean)
        return np.hstack((columns, *relative, *(length - np.roll(length, n, 1) for n in (1, 2))))

    def with_turned_copies(self, examples: Examples, seed: int) -> Examples:
        """Each example, and again as if the ring were turned by up to one electrode."""
        features = examples.inputs.need_features()
        turns = np.random.default_rng(seed).normal(0, _TURN, (len(features), 1)).clip(-1, 1)
        next_door = np.where(turns > 0, *(features[:, self._shifted(by)] for by in (1, -1)))
        turned = features + np.abs(turns, dtype=np.float32) * (next_door - features)
        twice = examples.take(np.tile(np.arange(len(examples)), 2))
        return replace(twice, inputs=Inputs(features=np.vstack((features, turned))))

    def _shifted(self, by: int) -> Array:
        """The column that each takes its value from when every channel moves on."""
        first, second = np.triu_indices(self.channels)
        places = np.zeros((self.channels, self.channels), int)
        places[first, second] = places[second, first] = np.arange(len(first))
        moved = np.roll(np.arange(self.channels), by)
        singles = (len(first) + moved, len(first) + self.channels + moved)
        return np.concatenate((places[moved[first], moved[second]], *singles))
