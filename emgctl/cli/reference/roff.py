"""The little Markdown that help texts and docs/formats.md use, in the man macros."""

import re
import textwrap
from collections.abc import Iterable, Iterator

_ESCAPES = {"\\": "\\e", "-": "\\-", "'": "\\(aq", "`": "\\(ga", "~": "\\(ti", "^": "\\(ha"}
_BLOCK = re.compile(r"```.*?\n(?s:.*?)\n```|(?:.+\n?)+")


def escaped(text: str) -> str:
    """ASCII that prints as `text`, so that an example can be pasted into a shell."""
    spelled = (_ESCAPES.get(c, c if c.isascii() else f"\\[u{ord(c):04X}]") for c in text)
    return re.sub(r"(?m)^\.", r"\\&.", "".join(spelled))


def bold(text: str) -> str:
    return f"\\fB{escaped(text)}\\fR"


def prose(text: str) -> list[str]:
    """With `code` in bold, and links reduced to their words."""
    parts = re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", " ".join(text.split())).split("`")
    line = "".join(bold(part) if index % 2 else escaped(part) for index, part in enumerate(parts))
    wrapped = textwrap.wrap(line, 76, break_long_words=False, break_on_hyphens=False)
    return [f"\\&{line}" if line.startswith(".") else line for line in wrapped]


def literal(text: str) -> list[str]:
    return [".RS 4", ".nf", escaped(text), ".fi", ".RE"]


def definitions(entries: Iterable[tuple[str, str]]) -> list[str]:
    return [line for term, text in entries for line in (".TP", bold(term), *prose(text))]


def section(title: str, lines: list[str]) -> list[str]:
    opening = 1 if lines[:1] == [".PP"] else 0  # a heading starts a paragraph itself
    return [f".SH {escaped(title.upper())}", *lines[opening:]] if lines else []


def paragraphs(markdown: str) -> list[str]:
    return [line for block in _BLOCK.findall(markdown) for line in _block(block.rstrip())]


def _block(text: str) -> Iterator[str]:
    if text.startswith("|"):
        heading, _, *rows = ([c.strip() for c in row.split("|")[1:-1]] for row in text.splitlines())
        yield from definitions((row[0].replace("`", ""), _cells(heading, row)) for row in rows)
    elif text.startswith("- "):
        for item in text[2:].split("\n- "):
            yield from (".IP \\(bu 2", *prose(item))
    elif text.startswith("```"):
        yield from (".PP", *literal("\n".join(text.splitlines()[1:-1])))
    elif text.startswith(" "):
        yield from (".PP", *literal(textwrap.dedent(text)))
    else:
        yield from (".PP", *prose(text))


def _cells(heading: list[str], row: list[str]) -> str:
    """The last cell, then any others under their headings."""
    others = zip(heading[1:-1], row[1:-1], strict=True)
    return " ".join([row[-1], *(f"({name.capitalize()}: {cell}.)" for name, cell in others)])
