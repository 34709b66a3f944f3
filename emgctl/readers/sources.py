"""Which files an import reads, and what their paths and their neighbours say about them."""

import logging
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from emgctl.artefacts.atomic import is_standard, scratch_path
from emgctl.artefacts.ids import Id
from emgctl.errors import DataError, EmptyInputError, UsageError
from emgctl.readers.archives import Member, members, natural_key, sibling, zip_members
from emgctl.readers.biosignals import header_of_wfdb
from emgctl.readers.formats import SUFFIXES, is_plain_zip
from emgctl.readers.patterns import PathPattern
from emgctl.readers.table import Role, counted

log = logging.getLogger(__name__)

_STEM = "{stem}"
_PAPERWORK = re.compile(
    r"(read_?me|licen[cs]e|copying|changes|participants)\b.*|.*_(channels|electrodes|scans)"
    r"|(.*[-_.])?events",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Source:
    member: Member
    named: bool
    """Whether the user gave this very file, and not just the folder or zip that it is in."""
    facts: dict[Role, Id] = field(default_factory=dict)
    events: Member | None = None


@contextmanager
def find_sources(
    paths: list[Path], pattern: PathPattern | None, events: str | None, output: Path | None
) -> Iterator[list[Source]]:
    """An earlier `output` that lies among the files is not one of them."""
    with ExitStack() as copies:
        found = [source for path in paths for source in _sources_at(path, copies)]
        if output is not None:
            earlier = output.resolve()
            found = [s for s in found if s.named or s.member.path.resolve() != earlier]
        found = _matching(found, pattern) if pattern else _of_known_formats(found)
        found = _with_events(_without_wfdb_parts(found), events)
        if not found:
            raise DataError(
                f"{paths[0]} holds no recording: name the files, or choose them with --pattern"
            )
        yield found


def _sources_at(path: Path, copies: ExitStack) -> list[Source]:
    if not is_standard(path) and (path.is_file() or path.is_dir() or not path.exists()):
        found = members(path)
        return [Source(m, named=m.path == path and not m.entries) for m in found]
    alias = "standard input" if is_standard(path) else str(path)
    copy = copies.enter_context(scratch_path())
    if is_standard(path) and sys.stdin.isatty():
        raise UsageError("no input: give files, folders or zips, or pipe a file in")
    with (
        sys.stdin.buffer if is_standard(path) else path.open("rb") as pipe,
        copy.open("wb") as file,
    ):
        shutil.copyfileobj(pipe, file, 1 << 20)
    if (size := copy.stat().st_size) == 0:
        raise EmptyInputError(f"{alias} is empty: check the command before this one")
    member = Member("", size, copy, alias=alias)
    if not is_plain_zip(copy):
        return [Source(member, named=True)]
    inside = sorted(zip_members(member), key=lambda inner: natural_key(inner.name))
    return [Source(inner, named=False) for inner in inside]


def _of_known_formats(sources: list[Source]) -> list[Source]:
    return [
        source
        for source in sources
        if source.named
        or (source.member.suffix in SUFFIXES and not _PAPERWORK.fullmatch(source.member.stem))
    ]


def _matching(sources: list[Source], pattern: PathPattern) -> list[Source]:
    matched = []
    for source in sources:
        member = source.member
        path = "/".join((member.path.absolute().as_posix(), *member.entries)).replace("\\", "/")
        facts = pattern.match(re.sub(r"(?i)\.zip/", "/", path))
        if facts is None and (facts := pattern.match(path)) is None and source.named:
            raise DataError(f"{member} does not match --pattern '{pattern.text}'")
        if facts is not None:
            matched.append(replace(source, facts=facts))
    if sources and not matched:
        raise DataError(
            f"no file matches --pattern '{pattern.text}': "
            f"the paths are like {sources[len(sources) // 2].member.name}"
        )
    if any(field in pattern.text.rpartition(".")[2] for field in "*}"):
        matched = _of_known_formats(matched)
    if others := len(_of_known_formats(sources)) - len(_of_known_formats(matched)):
        log.info("passed over %s that --pattern does not match", counted(others, "file"))
    return matched


def _without_wfdb_parts(sources: list[Source]) -> list[Source]:
    headers = {str(source.member) for source in sources if source.member.suffix == ".hea"}
    return [s for s in sources if not headers or str(header_of_wfdb(s.member)) not in headers]


def _with_events(sources: list[Source], events: str | None) -> list[Source]:
    if events is None:
        return [replace(source, events=_bids_events(source.member)) for source in sources]
    if _STEM not in events:
        table = Member(events, 0, Path(events))
        sources = [s for s in sources if s.member.path.resolve() != table.path.resolve()]
        if len(sources) > 1:
            raise UsageError(
                f"--events names one table for {len(sources)} files: "
                f"name the table beside each, like '{_STEM}_events.csv'"
            )
        return [replace(source, events=table) for source in sources]
    names = [events.replace(_STEM, source.member.stem) for source in sources]
    tables = [sibling(source.member, name) for source, name in zip(sources, names, strict=True)]
    taken = set(map(str, tables))
    paired = []
    for source, name, beside in zip(sources, names, tables, strict=True):
        if str(source.member) not in taken:
            if beside is None:
                raise DataError(f"there is no table of events {name} beside {source.member}")
            paired.append(replace(source, events=beside))
    return paired


def _bids_events(member: Member) -> Member | None:
    task, found, rest = member.stem.rpartition("_emg")
    return sibling(member, f"{task}_events.tsv") if found and not rest else None
