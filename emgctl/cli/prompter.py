"""Telling the wearer what to do, on stderr."""

import logging
import math
import os
import sys

from emgctl.artefacts.header import Header
from emgctl.cli.console import printable
from emgctl.live.cues import Cue

log = logging.getLogger(__name__)

_BAR_WIDTH = 20
_HIGHLIGHT = "\033[1;30;42m{}\033[0m"


class Prompter:
    """A countdown that redraws one line of a terminal, or elsewhere a line for each cue."""

    def __init__(self, header: Header, cues: list[Cue]) -> None:
        self._cues, self._rate = cues, header.rate
        self._names = {key: printable(name) for key, name in header.class_names.items()}
        self._name_width = max(map(len, self._names.values()))
        self._is_terminal = sys.stderr.isatty()
        self._line = ""
        self.shown = -1
        """The index of the latest cue."""

    def show(self, index: int, position: int) -> None:
        cue = self._cues[index]
        if self._is_terminal:
            self._draw(self._countdown(index, position))
        elif index != self.shown:
            name, seconds = self._names[cue.label], cue.length / self._rate
            log.info("%s: %s for %g s%s", self._trial(cue), name, seconds, self._next(index, ", "))
        self.shown = index

    def clear(self) -> None:
        if self._line:
            self._draw("")

    def _countdown(self, index: int, position: int) -> str:
        cue = self._cues[index]
        left = cue.length - position
        bar = ("█" * math.ceil(_BAR_WIDTH * left / cue.length)).ljust(_BAR_WIDTH, "░")
        name = f"  {self._names[cue.label].center(self._name_width)}  "
        if not self._is_rest(index):
            name = name.upper() if os.environ.get("NO_COLOR") else _HIGHLIGHT.format(name.upper())
        seconds = math.ceil(left / self._rate)
        return f"{self._trial(cue)}  {name}  {bar} {seconds:2d} s{self._next(index, '  ')}"

    def _trial(self, cue: Cue) -> str:
        return f"trial {cue.trial}/{self._cues[-1].trial}"

    def _next(self, index: int, separator: str) -> str:
        if not self._is_rest(index):
            return ""
        return f"{separator}next: {self._names[self._cues[index + 1].label]}"

    def _is_rest(self, index: int) -> bool:
        return self._cues[index].label == self._cues[0].label

    def _draw(self, line: str) -> None:
        if line != self._line:
            # Wrapping is off meanwhile, since \r could not undo it in a narrow terminal.
            sys.stderr.write(f"\r\033[?7l{line}\033[K\033[?7h")
            sys.stderr.flush()
            self._line = line
