"""A recording protocol: what to cue when, and the labels that follow from it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from emgctl.arrays import take
from emgctl.artefacts.blocks import UNLABELLED, Block


@dataclass(frozen=True)
class Cue:
    label: int
    trial: int
    length: int
    """In samples. The signal is the clock, so cues and labels cannot drift apart."""


Display = Callable[[int, int], None]
"""Shows the cue with this index, given how many of its samples have passed."""


def plan_cues(
    gestures: list[int], rest: int, *, trials: int, hold: int, pause: int, seed: int
) -> list[Cue]:
    """Each trial has every gesture once, after a rest, in an order of its own.

    A fixed order would teach the Bayes filter transitions that real use does not follow.
    """
    random = np.random.default_rng(seed)
    cues = []
    for trial in range(1, trials + 1):
        for gesture in random.permutation(gestures).tolist():
            cues += [Cue(rest, trial, pause), Cue(gesture, trial, hold)]
    return cues


def follow_cues(
    blocks: Iterable[Block], cues: list[Cue], reaction: int, show: Display
) -> Iterator[Block]:
    """Label the samples until the last cue ends. Those of the wearer's reaction get no label."""
    index = position = 0
    for block in blocks:
        start = 0
        while start < block.sample_count:
            cue = cues[index]
            count = min(block.sample_count - start, cue.length - position)
            show(index, position)
            samples = take(block.samples, slice(start, start + count))
            reacting = np.arange(position, position + count) < reaction
            samples["label"] = np.where(reacting, UNLABELLED, cue.label)
            samples["trial"] = np.full(count, cue.trial)
            yield replace(block, first=block.first and start == 0, samples=samples)
            start, position = start + count, position + count
            if position == cue.length:
                index, position = index + 1, 0
            if index == len(cues):
                return
