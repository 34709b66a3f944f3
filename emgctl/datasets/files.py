"""Finding the files of a public set: in the user's copy, in EMGCTL_DATA, or by download."""

import hashlib
import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emgctl.arrays import Array
from emgctl.artefacts.blocks import Block, whole_recording
from emgctl.artefacts.ids import Id, as_id, format_ids
from emgctl.datasets.dataset import Request
from emgctl.errors import DataError
from emgctl.readers.archives import Member, members, natural_key

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Layout:
    pattern: str
    """Matches the end of a file's path. Its named groups identify and order the files."""
    example: str
    urls: Sequence[str] | Mapping[int, Sequence[str]] = ()
    """The downloads: of the whole set, or by subject."""
    homepage: str = ""
    """Where to get a set that has no direct address."""


@dataclass(frozen=True)
class SetFile:
    member: Member
    name: str
    """The part of its path that is the same in every copy of the set."""
    facts: dict[str, Id]

    @property
    def subject(self) -> Id:
        return self.facts.get("subject", 1)

    def recording(self, signal: Array, **columns: Any) -> Block:
        """The file as a recording. What `columns` leave open is taken from its path."""
        for key in self.facts.keys() & {"session", "trial"}:
            columns.setdefault(key, self.facts[key])
        return whole_recording(signal, subject=self.subject, name=self.name, **columns)


def find_files(request: Request, layout: Layout) -> list[SetFile]:
    """The files of the subjects wanted, in natural order."""
    origin = request.origin or _in_data_folder(request.name)
    places = [origin] if origin else _downloads(request, layout)
    found = _matching([member for place in places for member in members(place)], layout.pattern)
    if not found:
        raise DataError(
            f"{places[0]} holds no files of {request.name}, which are named like {layout.example}"
        )
    if origin or not isinstance(layout.urls, Mapping):
        subjects = request.choose({file.subject for file in found})
        found = [file for file in found if file.subject in subjects]
    subject_ids = format_ids(file.subject for file in found)
    log.info("%s: %d files, subjects %s", request.name, len(found), subject_ids)
    return sorted(found, key=lambda file: [natural_key(str(v)) for v in file.facts.values()])


def _in_data_folder(name: str) -> Path | None:
    if not (setting := os.environ.get("EMGCTL_DATA")):
        return None
    folder = Path(setting).expanduser()
    if not folder.is_dir():
        log.warning("EMGCTL_DATA names %s, which is not a folder", folder)
    return next((path for path in (folder / f"{name}.zip", folder / name) if path.exists()), None)


def _downloads(request: Request, layout: Layout) -> list[Path]:
    from emgctl.datasets.download import download

    urls = layout.urls
    if not urls:
        raise DataError(
            f"{request.name} has no direct download: get it from {layout.homepage}\n"
            f"and run 'emgctl fetch {request.name} --from FILE.zip'."
        )
    if isinstance(urls, Mapping):
        urls = [url for subject in request.choose(urls) for url in urls[int(subject)]]
    return [download(request.name, url) for url in urls]


def _matching(candidates: list[Member], pattern: str) -> list[SetFile]:
    """Paths count from the root, as the user may name a folder that is itself part of one."""
    ending = re.compile(f"/({pattern})$", re.IGNORECASE)
    found: dict[tuple[Id, ...], SetFile] = {}
    for member in candidates:
        path = "/".join((os.path.abspath(member.path), *member.entries))  # noqa: PTH100 - keeps links
        if match := ending.search(path.replace("\\", "/").replace(".zip/", "/")):
            facts = {key: as_id(text.upper()) for key, text in match.groupdict().items()}
            file = found.setdefault(tuple(facts.values()), SetFile(member, match[1], facts))
            if file.member is not member and _digest(file.member) != _digest(member):
                raise DataError(
                    f"{file.member} and {member} are the same recording, but differ: "
                    "give --from one copy of the set"
                )
    return list(found.values())


def _digest(member: Member) -> bytes:
    with member.open() as file:
        return hashlib.file_digest(file, "sha256").digest()  # type: ignore[call-overload]
