"""One table into samples with a rate and labels, cut wherever the signal is not continuous."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from emgctl.arrays import Array, Columns, runs
from emgctl.artefacts.blocks import UNLABELLED
from emgctl.artefacts.header import Montage
from emgctl.artefacts.ids import Id, as_id, format_ids, id_array
from emgctl.errors import DataError
from emgctl.readers.choice import Choice, title
from emgctl.readers.events import event_labels
from emgctl.readers.labels import ClassBook, Coded
from emgctl.readers.missing import Missing, describe_flaw, mend
from emgctl.readers.table import Column, Role, Table, counted, listed
from emgctl.readers.timing import Timing, longest_gap, measure
from emgctl.readers.units import VOLTS, conversion

RATE_TOLERANCE = 0.02
"""How far a device's clock may be from its nominal rate before that is worth a word."""
_SLAB_ROWS = 1 << 14


@dataclass(frozen=True)
class Piece:
    """A recording whose labels are still provisional codes, and whose trials may be unknown."""

    samples: Columns
    subject: Id
    session: Id
    offset: float


@dataclass
class Reading:
    """A table as it is understood. `notes` tell the user how."""

    table: Table
    choice: Choice
    notes: list[str] = field(default_factory=list)
    timing: Timing | None = None
    rate_is_measured: bool = False

    def montage(self, rate: float | None, unit: str | None) -> Montage:
        """`rate` and `unit` are the user's, and overrule the file's."""
        channels = self.choice.channels
        units = {column.unit for column in channels} - {""}
        if len(units) > 1 and not units <= VOLTS.keys():
            raise DataError(
                f"its channels are in {listed(sorted(units))}: choose some with --channels"
            )
        own = next((column.unit for column in channels if column.unit), "")
        if unit and own and own not in VOLTS and own != unit:
            raise DataError(f"its signal is in {own}, which cannot be converted to {unit}")
        names = _distinct([column.name or f"ch{n}" for n, column in enumerate(channels, 1)])
        named = listed([title(self.table, column) for column in channels])
        if not any(column.name for column in channels):
            named = _positions(self.table, channels)
        self.notes.append(f"EMG: {named}" + (f", in {own}" if own else ""))
        return Montage(self._rate(rate), names, unit or own)

    def pieces(self, montage: Montage, book: ClassBook, policy: Missing) -> Iterator[Piece]:
        table, choice = self.table, self.choice
        length = self._length()
        samples = {"signal": _stacked(choice.channels, length, montage.unit)}
        if choice.targets:
            targets = [self._aligned(column, length) for column in choice.targets]
            samples["target"] = _stacked(targets, length, "")
            self.notes.append(f"targets: {listed([title(table, c) for c in choice.targets])}")
        series = [column for name in samples for column in samples[name].T]
        longest = round(longest_gap(montage.rate) * montage.rate)
        keep, cuts = mend(table, [*choice.channels, *choice.targets], series, policy, longest)
        lost = np.isnan(choice.channels[0].values[:length]) if table.damage else None
        samples["label"] = self._labels(length, montage.rate, book, lost)
        who = {
            role: self._ids(role, length) for role in (Role.SUBJECT, Role.SESSION, Role.RECORDING)
        }
        if Role.TRIAL in choice.single or Role.TRIAL in table.facts:
            trials = self._ids(Role.TRIAL, length)
            samples["trial"] = id_array(trials.values)[trials.codes]
        self._note_the_rest(samples["signal"])
        changes = runs(*(ids.codes for ids in who.values()))[0]
        edges = np.unique([*changes, *table.breaks, *cuts, *self._gaps(changes), length])
        for start, stop in pairwise(edges[edges <= length].tolist()):
            kept = np.flatnonzero(keep[start:stop]) + start
            if len(kept):
                rows = slice(start, stop) if len(kept) == stop - start else kept
                subject, session, _ = (ids.values[ids.codes[kept[0]]] for ids in who.values())
                offset = (
                    self.timing.seconds[kept[0]]
                    if self.timing
                    else (kept[0] - start) / montage.rate
                )
                part = {name: column[rows] for name, column in samples.items()}
                yield Piece(part, subject, session, round(float(offset), 9))

    def _rate(self, given: float | None) -> float:
        stated = self._stated_rate()
        known = given or stated
        if given and stated and abs(given / stated - 1) > 1e-3:
            self.table.warnings.append(f"it states {stated:g} Hz, but --rate is {given:g}")
        time = self.choice.single.get(Role.TIME)
        if time is not None and len(time.values) >= self._length():
            try:
                self.timing = measure(replace(time, name=title(self.table, time)), known)
            except DataError:
                if known is None:
                    raise
        if known:
            self.notes.append(f"rate: {known:.7g} Hz, {'as given' if given else 'as it states'}")
            if self.timing and abs(self.timing.rate / known - 1) > RATE_TOLERANCE:
                self.table.warnings.append(
                    f"its time stamps suggest {self.timing.rate:g} Hz, but the rate is {known:g} Hz"
                )
            return known
        if time is None or self.timing is None:
            raise DataError("it states no sampling rate and has no time column: give --rate")
        self.rate_is_measured = True
        source = f"{title(self.table, time)}, in {self.timing.unit}"
        self.notes.append(f"rate: from {source}")
        if not self.timing.unit_is_stated and self.timing.unit != "s":
            self.table.warnings.append(f"took {source}: if that is wrong, give --rate")
        return self.timing.rate

    def _stated_rate(self) -> float | None:
        by_rate: dict[float, list[Column]] = {}
        for column in self.choice.channels:
            if column.rate:
                near = (rate for rate in by_rate if abs(column.rate / rate - 1) < 1e-4)
                by_rate.setdefault(next(near, column.rate), []).append(column)
        if len(by_rate) > 1:
            groups = [f"{_positions(self.table, some)} at {r:g} Hz" for r, some in by_rate.items()]
            raise DataError(
                f"its EMG channels differ in rate: {'; '.join(groups[:6])}.\n"
                "Choose those of one rate with --channels."
            )
        return next(iter(by_rate), self.table.rate)

    def _length(self) -> int:
        if worded := [c for c in (*self.choice.channels, *self.choice.targets) if c.words]:
            raise DataError(f"{title(self.table, worded[0])} holds words, not numbers")
        lengths = [len(column.values) for column in self.choice.channels]
        if min(lengths) == 0:
            raise DataError("it holds no samples")
        # Channels with clocks of their own may end a few samples apart; more is missing data.
        return min(lengths) if min(lengths) >= 0.99 * max(lengths) - 1 else max(lengths)

    def _aligned(self, column: Column, length: int, *, hold: bool = False) -> Column:
        """At the rate of the EMG, where it has one of its own."""
        rate, count = self._stated_rate(), len(column.values)
        if count == 0:
            raise DataError(f"{title(self.table, column)} has no values")
        if column.words is not None or not (rate and column.rate) or column.rate == rate:
            return replace(column, values=_fitted(column.values, length))
        positions = np.arange(length) * (column.rate / rate)
        if hold:
            return replace(column, values=column.values[positions.astype(int).clip(max=count - 1)])
        return replace(column, values=np.interp(positions, np.arange(count), column.values))

    def _ids(self, role: Role, length: int) -> Coded:
        """A missing subject, session or trial is the one above it."""
        if role in self.table.facts or role not in self.choice.single:
            return Coded.constant(self.table.facts.get(role, 1), length)
        column = self.choice.single[role]
        self.notes.append(f"{role}: {title(self.table, column)}")
        ids = Coded.of(self._aligned(column, length, hold=True))
        distinct = list(dict.fromkeys(value for value in ids.values if value != ""))
        if not distinct:
            return Coded.constant(1, length)
        code_of = {value: code for code, value in enumerate(distinct)}
        codes = np.array([code_of.get(value, -1) for value in ids.values], np.int32)[ids.codes]
        return Coded(_carried_down(codes, codes < 0), distinct)

    def _labels(self, length: int, rate: float, book: ClassBook, lost: Array | None) -> Array:
        table, column = self.table, self.choice.single.get(Role.LABEL)
        if table.events:
            return book.encode(Coded.of(self._event_labels(length, rate)), {})
        if column is None:
            label = table.facts.get(Role.LABEL, UNLABELLED)
            return book.encode(Coded.constant(label, length), {})
        if column.flaw and column.flaw[0] not in table.damage:
            raise DataError(f"{describe_flaw(table, column, column.flaw[0])}, as other labels are")
        self.notes.append(f"labels: {title(table, column)}")
        labels = Coded.of(self._aligned(column, length, hold=True))
        if column.words is None and (odd := [v for v in labels.values if v and isinstance(v, str)]):
            raise DataError(
                f"{title(table, column)} holds {odd[0]}, and a label is a whole number or a word.\n"
                "For a continuous quantity, give --target-column."
            )
        codes = book.encode(labels, table.class_names | self._paired_names(labels))
        return codes if lost is None else _carried_down(codes, lost & (codes == UNLABELLED))

    def _event_labels(self, length: int, rate: float) -> Column:
        events = self.table.events
        seconds = self.timing.seconds[:length] if self.timing else np.arange(length) / rate
        if min(event.onset for event in events) < seconds[0] - 1 / rate:
            seconds = seconds - seconds[0]  # so the events are not on the file's own clock
        if late := sum(event.onset > seconds.max() for event in events):
            self.table.warnings.append(
                f"{late} of {counted(len(events), 'event')} start after its last sample, "
                f"at {seconds.max():g} s: times are taken to be in seconds"
            )
        self.notes.append("labels: events")
        return event_labels(events, seconds, rate)

    def _paired_names(self, labels: Coded) -> dict[int, str]:
        names = self.choice.single.get(Role.LABEL_NAME)
        if names is None or names.words is None:
            return {}
        codes, rows = np.unique(labels.codes, return_index=True)
        pairs = zip(codes.tolist(), names.values[rows].tolist(), strict=True)
        named = {as_id(labels.values[code]): names.words[word] for code, word in pairs}
        return {label: name for label, name in named.items() if name and isinstance(label, int)}

    def _gaps(self, expected: Array) -> Array:
        """The breaks in time, with a word about those that nothing else in the file announces."""
        if self.timing is None:
            return np.empty(0, np.int64)
        gaps = np.setdiff1d(self.timing.breaks, [*expected, *self.table.breaks])
        if len(gaps):
            self.table.warnings.append(
                f"a new recording starts at {self.table.place(gaps[0])}, where time jumps"
                + (f", and at {counted(len(gaps) - 1, 'more such place')}" if gaps[1:].size else "")
            )
        holes = ~np.isin(self.timing.holes, [*expected, *self.table.breaks])
        if lost := round(self.timing.lost[holes].sum()):
            self.table.warnings.append(
                f"its time stamps skip {counted(lost, 'sample')}, in gaps too short to cut it at"
            )
        return gaps

    def _note_the_rest(self, signal: Array) -> None:
        table, choice = self.table, self.choice
        if choice.unused:
            names = list(dict.fromkeys(column.name for column in choice.unused if column.name))
            if unnamed := [column for column in choice.unused if not column.name]:
                names.append(_positions(table, unnamed))
            self.notes.append(f"left out: {listed(names, 10)}")
        flat = [c for c, v in zip(choice.channels, signal.T, strict=True) if (v == v[0]).all()]
        if flat and len(signal) > 100:
            names = [title(table, column) for column in flat]
            table.warnings.append(f"no signal in {listed(names)}: --channels can leave that out")


def _fitted(values: Array, length: int) -> Array:
    if len(values) >= length:
        return values[:length]
    return np.append(values, np.full(length - len(values), np.nan))


def _stacked(columns: list[Column], length: int, unit: str) -> Array:
    matrix = np.empty((length, len(columns)), np.float32)
    scaled = [(_fitted(c.values, length), conversion(c.unit, unit)) for c in columns]
    for start in range(0, length, _SLAB_ROWS):  # a slab stays in the processor's cache
        rows = slice(start, start + _SLAB_ROWS)
        for index, (values, factor) in enumerate(scaled):
            matrix[rows, index] = values[rows] if factor == 1 else values[rows] * np.float64(factor)
    return matrix


def _carried_down(values: Array, absent: Array) -> Array:
    if not absent.any():
        return values
    rows = np.where(absent, int(absent.argmin()), np.arange(len(values)))
    return values[np.maximum.accumulate(rows)]


def _distinct(names: list[str]) -> tuple[str, ...]:
    """Repeated names get the channel's number."""
    return tuple(
        f"{name} {n}" if names.count(name) > 1 else name for n, name in enumerate(names, 1)
    )


def _positions(table: Table, columns: list[Column]) -> str:
    numbers = format_ids(table.columns.index(column) + 1 for column in columns)
    return f"column{'s' if len(columns) > 1 else ''} {numbers}"
