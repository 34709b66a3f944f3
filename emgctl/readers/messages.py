"""What an import has to say, kept short however many files it is about."""

import logging
import re

from emgctl.readers.table import counted

log = logging.getLogger(__name__)

_MOST_OF_A_KIND = 4


class Messages:
    def __init__(self) -> None:
        self._kinds: dict[tuple[int, str], dict[str, list[str]]] = {}

    def add(self, level: int, text: str, file: str) -> None:
        """Messages that start alike, but for their numbers, are of one kind."""
        kind = " ".join(re.findall(r"[A-Za-z]+", text)[:3]).removesuffix("s")
        self._kinds.setdefault((level, kind), {}).setdefault(text, []).append(file)

    def report(self) -> None:
        for (level, _), texts in sorted(self._kinds.items(), key=lambda item: item[0][0]):
            said = list(texts.items())
            for text, (file, *others) in said[:_MOST_OF_A_KIND]:
                more = f" and {counted(len(others), 'other file')}" if others else ""
                log.log(level, "%s%s: %s", file, more, text)
            if rest := sum(len(files) for _, files in said[_MOST_OF_A_KIND:]):
                log.log(level, "and the like in %s", counted(rest, "more file"))
