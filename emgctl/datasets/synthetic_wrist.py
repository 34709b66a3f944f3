"""Simulated wrist flexion and extension, in the protocol of Feng et al."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from emgctl.arrays import Array
from emgctl.artefacts.blocks import Block, whole_recording
from emgctl.artefacts.header import Header
from emgctl.datasets.dataset import Dataset, Recordings, Request
from emgctl.datasets.forearm import MUSCLES, Forearm, Rig, synergy
from emgctl.specs import require

_FLEXORS = synergy(radial_flexor=0.9, ulnar_flexor=0.9, finger_flexor=0.4)
_EXTENSORS = synergy(radial_extensor=0.9, ulnar_extensor=0.8, finger_extensor=0.5)
_POSTURAL_TONE = 0.06
_FOLLOWING_SECONDS = 0.3
_STIFFENING = 0.9
_HUM_MV = 0.06
_STEPS = 12
_INTERVALS = 7


@dataclass(frozen=True)
class Settings(Rig):
    subjects: int = 15
    trials: int = 2
    sweeps: int = 3
    """Rounds of the whole range in a trial."""
    speed: float = 10.0
    """Of a sweep, in degrees a second."""
    hold: float = 5.0
    """Seconds a step."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1 <= self.trials <= 1000, "trials must be from 1 to 1000")
        require(1 <= self.sweeps <= 1000, "sweeps must be from 1 to 1000")
        require(1 <= self.speed <= 200, "speed must be from 1 to 200 degrees a second")
        require(self.hold >= 0.1, "hold must be 0.1 s or more")
        self.require_room(max(self.sweeps * 240 / self.speed, _STEPS * self.hold))


class SimulatedWrist:
    """One subject's EMG for any intended angles, however they are cut into calls.

    Each `take` is a new performance by the same arm under the same electrodes. Those that `fetch`
    gives are not among them.
    """

    def __init__(
        self, settings: Settings, subject: int, take: int = 0, *, use: str = "free"
    ) -> None:
        build = settings.random("wrist", subject)
        self.limits = (-float(build.integers(40, 56)), float(build.integers(45, 61)))
        """The comfortable range in degrees: extension, which is negative, then flexion."""
        self._synergies = np.array([_FLEXORS, _EXTENSORS]) * build.lognormal(0, 0.2, len(MUSCLES))
        noise = settings.random(use, subject, take)
        self._forearm = Forearm(settings, subject, 1, noise, wobble=0.3, hum_mv=_HUM_MV)
        kernel = np.hanning(round(_FOLLOWING_SECONDS * settings.rate))
        self._following = kernel / kernel.sum()
        self._intended = np.zeros(len(kernel))

    def emg(self, angles: Array) -> Array:
        """Samples × channels, for one intended angle a sample. The wrist starts straight."""
        intended = np.concatenate((self._intended, angles))
        self._intended = intended[len(angles) :]
        actual = np.convolve(intended, self._following, "valid")[1:]
        extension, flexion = self.limits
        efforts = np.column_stack((actual / flexion, actual / extension)).clip(0, 1.5) ** 1.2
        # A quick move stiffens the joint with both sides at once, which makes estimates spike.
        stiffness = _STIFFENING * np.tanh(np.abs(angles - actual) / flexion)[:, None]
        return self._forearm.emg((efforts + stiffness + _POSTURAL_TONE) @ self._synergies)


def _load(request: Request) -> Recordings:
    settings = request.settings
    header = Header("recording", settings.montage, targets=("flexion",), target_units=("deg",))
    return header, _trials(settings, request.choose_generated(settings.subjects))


def _trials(settings: Settings, subjects: list[int]) -> Iterator[Block]:
    trials = range(1, settings.trials + 1)
    for subject, session, trial in product(subjects, ("sweeps", "steps"), trials):
        wrist = SimulatedWrist(settings, subject, trial, use=session)
        if session == "sweeps":
            cue = _sweeps(settings, wrist.limits)
        else:
            cue = _steps(settings, wrist.limits, settings.random("order", subject, trial))
        signal = wrist.emg(cue)
        yield whole_recording(signal, subject=subject, session=session, trial=trial, target=cue)


def _sweeps(settings: Settings, limits: tuple[float, float]) -> Array:
    turns = np.array([0, *limits[::-1] * settings.sweeps, 0])
    reached = np.cumsum(np.abs(np.diff(turns, prepend=0))) / settings.speed * settings.rate
    return np.interp(np.arange(round(reached[-1])), reached, turns)


def _steps(settings: Settings, limits: tuple[float, float], random: np.random.Generator) -> Array:
    """The middles of the seven intervals: each at least once, and none twice running."""
    levels = np.arange(_INTERVALS) - _INTERVALS // 2
    order = np.zeros(_STEPS)
    while not np.diff(order).all():
        order = random.permutation([*levels, *random.choice(levels, _STEPS - _INTERVALS, False)])
    middles = 2 * order / _INTERVALS * np.where(order < 0, -limits[0], limits[1])
    return np.repeat(middles, round(settings.hold * settings.rate))


SYNTHETIC_WRIST = Dataset(
    "Simulated wrist angle: 15 subjects, sweeps to train on and steps to test on", _load, Settings
)
