"""A random-walk Kalman filter that weighs each prediction by its own uncertainty."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from emgctl.arrays import Columns
from emgctl.decisions.method import USUAL_STEP, Known, Method, RunningMean, Smoother
from emgctl.specs import require

_LEAST_NOISE = 0.1
"""Of the mean: trees that happen to agree are not therefore right."""


@dataclass(frozen=True)
class Kalman(Method):
    """Follows predictions of typical `spread` with a lag of `lag` seconds, surer ones sooner."""

    lag: float = 0.12

    reads = ("spread",)
    adds = ("gain",)
    grid: ClassVar = {"lag": (0.01, 0.025, 0.05, 0.08, 0.12, 0.18, 0.25, 0.35, 0.5, 1)}

    def __post_init__(self) -> None:
        require(1e-6 <= self.lag <= 1e6, f"kalman: lag must be above 0 seconds, not {self.lag:g}")

    def start(self, known: Known) -> Smoother:
        rows_behind = self.lag / (known.interval or USUAL_STEP)
        drift = 1 / (rows_behind * (rows_behind + 1))  # whose steady gain is 1 / (1 + rows_behind)
        typical = RunningMean()
        tracks: list[_Track] = []

        def smooth(rows: Columns) -> Columns:
            prediction = rows["prediction"]
            squares = rows["spread"] ** 2 if "spread" in rows else np.ones_like(prediction)
            mean = typical(squares)
            relative = np.divide(squares, mean, out=np.ones_like(mean), where=mean > 0)
            noise = _LEAST_NOISE + (1 - _LEAST_NOISE) * relative
            tracks[:] = tracks or [_Track(drift) for _ in prediction.T]
            followed = map(_Track.follow, tracks, prediction.T.tolist(), noise.T.tolist())
            estimates, gains = np.array(list(followed)).transpose(1, 2, 0)
            return {"prediction": estimates, "gain": gains}

        return smooth


@dataclass
class _Track:
    """One target. Variances are in units of a typical prediction's."""

    drift: float
    estimate: float = 0.0
    variance: float = 1e100

    def follow(self, values: list[float], noises: list[float]) -> tuple[list[float], list[float]]:
        estimate, variance = self.estimate, self.variance
        estimates, gains = [], []
        for value, noise in zip(values, noises, strict=True):
            variance += self.drift
            gain = variance / (variance + noise)
            estimate += gain * (value - estimate)
            variance = gain * noise
            estimates.append(estimate)
            gains.append(gain)
        self.estimate, self.variance = estimate, variance
        return estimates, gains
