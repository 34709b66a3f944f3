"""Trimming rest to the size of one movement class, as Lin et al. do."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from emgctl.arrays import runs
from emgctl.artefacts.blocks import UNLABELLED, Block
from emgctl.artefacts.classes import rest_class
from emgctl.artefacts.header import Header
from emgctl.errors import DataError

_SETTLING_SECONDS = 0.5


def trim_rest(header: Header, blocks: Iterable[Block]) -> Iterator[Block]:
    """Take the label off surplus rest, so that it counts in no fit or score.

    Of the rest after a movement, what stays starts 0.5 s after it and lasts its length divided by
    the number of movement classes. Rest that follows no movement goes.
    """
    rest = rest_class(header)
    if rest is None:
        raise DataError("--trim-rest needs a class named rest, and the input has none")
    movements = max(1, len(set(header.classes) - {rest}))
    settling = round(_SETTLING_SECONDS * header.rate)
    for block in blocks:
        if block.first:
            position, movement, movement_start, movement_stop = 0, UNLABELLED, 0, 0
        label = block.samples["label"]
        wanted = label != rest
        for start, stop in zip(*runs(label), strict=True):
            if label[start] == rest:
                since = np.arange(start, stop) + position - movement_stop - settling
                wanted[start:stop] = (since >= 0) & (
                    since < (movement_stop - movement_start) // movements
                )
            elif label[start] != UNLABELLED:
                if (label[start], position + start) != (movement, movement_stop):
                    movement, movement_start = label[start], position + start
                movement_stop = position + stop
        position += len(label)
        yield replace(block, samples=block.samples | {"label": np.where(wanted, label, UNLABELLED)})
