"""Simulated gestures, with the faults that make real ones hard to decode."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from emgctl.arrays import Array
from emgctl.artefacts.blocks import Block, whole_recording
from emgctl.artefacts.header import Header
from emgctl.datasets.dataset import Dataset, Recordings, Request
from emgctl.datasets.forearm import Forearm, Rig, synergy
from emgctl.specs import require

_GESTURES = {
    "rest": synergy(),
    "fist": synergy(finger_flexor=1, thumb_flexor=0.6, radial_extensor=0.4, ulnar_extensor=0.3),
    "flexion": synergy(radial_flexor=0.8, ulnar_flexor=0.8, finger_flexor=0.4),
    "extension": synergy(radial_extensor=0.8, ulnar_extensor=0.7, finger_extensor=0.5),
    "radial": synergy(radial_extensor=0.8, radial_flexor=0.5, thumb_extensor=0.5),
    "ulnar": synergy(ulnar_extensor=0.9, ulnar_flexor=0.6, finger_extensor=0.2),
    "pronation": synergy(pronator=0.9, radial_flexor=0.35, ulnar_extensor=0.2),
    "supination": synergy(supinator=0.9, thumb_extensor=0.3, ulnar_flexor=0.2),
    "open": synergy(finger_extensor=1, thumb_extensor=0.6, ulnar_flexor=0.3),
    "pinch": synergy(thumb_flexor=0.8, finger_flexor=0.35, finger_extensor=0.3),
    "point": synergy(finger_flexor=0.7, finger_extensor=0.6, pronator=0.2),
    "thumb up": synergy(thumb_extensor=0.9, finger_flexor=0.6, supinator=0.3),
}
_REST = 1
_ONSET_SECONDS = 0.12
_WOBBLE = 1.1
_COCONTRACTION = 0.35
_KNOCKS_A_SECOND = 0.15
_KNOCK_SECONDS = 0.06


@dataclass(frozen=True)
class Settings(Rig):
    sessions: int = 3
    trials: int = 4
    classes: int = 6
    """Counting rest."""
    seconds: float = 3.0
    """Of a gesture. The rest on either side of it lasts half as long."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(1 <= self.sessions <= 1000, "sessions must be from 1 to 1000")
        require(1 <= self.trials <= 1000, "trials must be from 1 to 1000")
        require(2 <= self.classes <= len(_GESTURES), f"classes must be from 2 to {len(_GESTURES)}")
        require(self.seconds >= 0.1, "seconds must be 0.1 or more")
        self.require_room(1.5 * self.seconds * self.classes)


def _load(request: Request) -> Recordings:
    settings = request.settings
    names = dict(enumerate(list(_GESTURES)[: settings.classes], _REST))
    header = Header("recording", settings.montage, classes=tuple(names), class_names=names)
    return header, _trials(settings, request.choose_generated(settings.subjects))


def _trials(settings: Settings, subjects: list[int]) -> Iterator[Block]:
    sessions, trials = range(1, settings.sessions + 1), range(1, settings.trials + 1)
    for subject, session, trial in product(subjects, sessions, trials):
        random = settings.random("trial", subject, session, trial)
        cues, lengths = _cues(settings, random)
        efforts = _habits(settings, subject)[cues - _REST]
        activation = _perform(efforts, lengths, settings.rate, random)
        signal = Forearm(settings, subject, session, random, wobble=_WOBBLE).emg(activation)
        _knock_electrodes(signal, settings.rate, random)
        label = np.repeat(cues, lengths)
        yield whole_recording(signal, subject=subject, session=session, label=label, trial=trial)


def _cues(settings: Settings, random: np.random.Generator) -> tuple[Array, Array]:
    """Every gesture once, in shuffled order and between rests, and the samples each cue lasts."""
    cues = np.full(2 * settings.classes - 1, _REST)
    cues[1::2] += 1 + random.permutation(settings.classes - 1)
    seconds = np.where(cues == _REST, settings.seconds / 2, settings.seconds)
    return cues, np.round(seconds * settings.rate).astype(int)


def _habits(rig: Rig, subject: int) -> Array:
    """Gestures × muscles: everyone makes a gesture in their own way."""
    random = rig.random("habits", subject)
    typical = np.array([*_GESTURES.values()])
    needless = _COCONTRACTION + random.exponential(0.08, typical.shape)
    needless[0] = 0  # at rest
    return typical * random.lognormal(0, 0.35, typical.shape) + needless


def _perform(efforts: Array, lengths: Array, rate: float, random: np.random.Generator) -> Array:
    """Samples × muscles: each cue is met off the beat, gradually, and with a force of its own."""
    efforts = efforts * random.lognormal(0, 0.15, (len(efforts), 1))
    efforts *= random.lognormal(0, 0.05, efforts.shape)
    onset = min(_ONSET_SECONDS * rate, lengths.min() / 3)
    changes = np.cumsum(lengths[:-1]) + onset * random.uniform(-1, 0, len(lengths) - 1)
    ramps = np.column_stack((changes, changes + onset)).ravel()
    samples = np.arange(lengths.sum())
    levels = np.repeat(efforts, 2, axis=0)[1:-1]
    return np.column_stack([np.interp(samples, ramps, level) for level in levels.T])


def _knock_electrodes(signal: Array, rate: float, random: np.random.Generator) -> None:
    """Motion artefacts: now and then one electrode swings and crackles."""
    shape = np.hanning(round(_KNOCK_SECONDS * rate))
    for _ in range(random.poisson(_KNOCKS_A_SECOND * len(signal) / rate)):
        start = random.integers(len(signal) - len(shape))
        swing = shape * random.normal(random.normal(0, 0.4), 0.3, len(shape))
        signal[start : start + len(shape), random.integers(signal.shape[1])] += swing


SYNTHETIC = Dataset("Simulated gestures: 5 subjects, 3 sessions, 6 classes", _load, Settings)
