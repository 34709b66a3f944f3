"""The tables of numbers that public sets come as, read quickly and despite a few damaged lines."""

import io
import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emgctl.arrays import Array
from emgctl.errors import DataError
from emgctl.readers.archives import Member

MAX_FILE_BYTES = 16 << 20
MAX_LINES = 500_000
_MAX_DAMAGED_SHARE = 0.01
_CLOCK_BYTES = 8
_COMPARED_BYTES = 80
_NEWLINE = ord("\n")


@dataclass(frozen=True)
class Format:
    columns: int
    separator: str = ","
    clocked: bool = False
    """Whether there are titles and a first column of times, which are both dropped."""
    labels: tuple[int, ...] = ()
    """What the last column may hold, if it is a label."""


@dataclass(frozen=True)
class Table:
    rows: Array
    repeats: Array
    """How many times running each row occurs."""
    damaged: Array
    """The numbers of the lines that were skipped."""
    cut: bool
    """Whether an unfinished last line was dropped."""


def read_table(member: Member, form: Format) -> Table:
    if member.size > MAX_FILE_BYTES:
        raise _foreign(member, f"it is larger than {MAX_FILE_BYTES >> 20} MB")
    text, cut = _whole_lines(member.read().removeprefix(b"\xef\xbb\xbf"), form)
    codes = np.frombuffer(text + bytes(_CLOCK_BYTES + _COMPARED_BYTES), np.uint8)
    stops = np.flatnonzero(codes == _NEWLINE) + 1
    if len(stops) > MAX_LINES:
        raise _foreign(member, f"it has more than {MAX_LINES:,} lines")
    starts = np.concatenate(([0], stops))[:-1]
    kept = np.arange(len(starts))
    if form.clocked:
        kept = _changed_lines(codes, starts, stops, form)[text[:1].isalpha() :]
        spans = zip(starts[kept].tolist(), stops[kept].tolist(), strict=True)
        text = b"".join([text[start:stop] for start, stop in spans])
    rows, written = _numbers(text, len(kept), form)
    sound = np.isfinite(rows).all(axis=1)
    if form.labels:
        sound &= np.isin(rows[:, -1], form.labels)
    repeats = np.diff(kept, append=len(starts)).astype(np.int32)
    damaged = np.flatnonzero(np.repeat(written & ~sound, repeats)) + kept[:1] + 1
    if not sound.any():
        raise _foreign(member, f"no line holds {form.columns} numbers")
    if len(damaged) > max(2, _MAX_DAMAGED_SHARE * len(starts)):
        raise _foreign(member, f"{len(damaged)} lines are damaged, from line {damaged[0]}")
    return Table(rows[sound, form.clocked :], repeats[sound], damaged, cut)


def _whole_lines(text: bytes, form: Format) -> tuple[bytes, bool]:
    """The text up to the end of its last whole line, and whether something came after."""
    if b"\n" not in text:
        text = text.replace(b"\r", b"\n")
    separator = form.separator.encode()
    end = text.rfind(b"\n") + 1
    last, before = text[end:].strip(), text[text.rfind(b"\n", 0, end - 1) + 1 : end].strip()
    if not last:
        return text, False
    fields = last.removesuffix(separator).count(separator) + 1
    if fields == form.columns and (last.endswith(separator) or not before.endswith(separator)):
        return text + b"\n", False
    return text[:end], True


def _changed_lines(codes: Array, starts: Array, stops: Array, form: Format) -> Array:
    """The lines that differ from the one before in more than their time.

    A logger that polls faster than its device writes each sample many times over. Comparing bytes
    costs a small part of what parsing them again would.
    """
    clocks = sliding_window_view(codes, _CLOCK_BYTES)[starts]
    values = starts + (clocks == ord(form.separator)).argmax(axis=1)
    texts = sliding_window_view(codes, _COMPARED_BYTES)[values]
    differs = np.ones(texts.shape, bool)
    np.not_equal(texts[1:], texts[:-1], out=differs[1:])
    differs[:, -1] = True  # longer lines count as changed
    return np.flatnonzero((differs.argmax(axis=1) < stops - values) | (stops <= values))


def _numbers(text: bytes, count: int, form: Format) -> tuple[Array, Array]:
    """A row for each of `count` lines, NaN if unreadable, and whether the line has anything."""
    separator = form.separator.encode()
    if text[: text.find(b"\n")].rstrip(b"\r").endswith(separator):
        text = text.replace(b"\r\n", b"\n").replace(separator + b"\n", b"\n")
    try:
        if text and not text.isspace():
            rows = np.loadtxt(io.BytesIO(text), np.float32, None, form.separator, ndmin=2)
            if rows.shape == (count, form.columns):
                return rows, np.ones(count, bool)
    except ValueError:
        pass
    lines = [line.strip() for line in text.split(b"\n")[:count]]
    numbers = [_line_numbers(line, separator, form.columns) for line in lines]
    rows = np.array(numbers, np.float32).reshape(count, form.columns)
    return rows, np.array([bool(line) for line in lines], bool)


def _line_numbers(line: bytes, separator: bytes, columns: int) -> list[float]:
    try:
        numbers = [float(field) for field in line.removesuffix(separator).split(separator, columns)]
    except ValueError:
        numbers = []
    return numbers if len(numbers) == columns else [math.nan] * columns


def _foreign(member: Member, reason: str) -> DataError:
    return DataError(
        f"{member} is not as published: {reason}.\n"
        "Get the file again, or read it with 'emgctl import'."
    )
