"""One set of class ids for all the files of an import."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from emgctl.arrays import Array
from emgctl.artefacts.blocks import UNLABELLED
from emgctl.artefacts.classes import name_key
from emgctl.artefacts.ids import Id, as_id, sorted_ids
from emgctl.errors import DataError, UsageError
from emgctl.readers.table import Column

MAX_CLASSES = 4096
_LARGEST_ID = 2**31 - 2 * MAX_CLASSES


@dataclass(frozen=True)
class Coded:
    """A column of ids, as indices into its distinct values. Missing ones are empty words."""

    codes: Array
    values: list[Id]

    @classmethod
    def of(cls, column: Column) -> "Coded":
        if column.words is not None:
            return cls(column.values, [_as_id(word) for word in column.words])
        starts = np.flatnonzero(np.append(True, column.values[1:] != column.values[:-1]))
        distinct, codes = np.unique(column.values[starts], return_inverse=True)
        values = ["" if np.isnan(value) else as_id(float(value)) for value in distinct]
        lengths = np.diff(starts, append=len(column.values))
        return cls(np.repeat(codes.astype(np.int32), lengths), values)

    @classmethod
    def constant(cls, value: Id, length: int) -> "Coded":
        return cls(np.zeros(length, np.int32), [value])


def _as_id(word: str) -> Id:
    return as_id(re.sub(r"^(-?[0-9]+)\.0*$", r"\1", word))


def parse_class_names(text: str) -> dict[int, str]:
    names = {}
    for item in text.split(","):
        number, _, name = (part.strip() for part in item.partition("="))
        if not (
            name and isinstance(class_id := as_id(number), int) and 0 <= class_id < _LARGEST_ID
        ):
            raise UsageError(f"--class-names takes a list like 0=rest,1=fist, not '{item}'")
        names[class_id] = name
    if len(set(map(_key, names.values()))) < len(text.split(",")):
        raise UsageError("--class-names repeats an id or a name")
    return names


def _key(word: str) -> str:
    return name_key(unicodedata.normalize("NFKC", word))


class ClassBook:
    """Hands out provisional codes while files are read, and settles the ids at the end.

    Numbers keep their value. Words that differ only in case or separators are one class.
    """

    def __init__(self, names: dict[int, str]) -> None:
        self._given = names
        self._labels: list[Id] = []
        self._codes: dict[Id, int] = {}
        self._preferred = {_key(name): class_id for class_id, name in names.items()}

    def encode(self, labels: Coded, names: dict[int, str]) -> Array:
        """`names` are those that the file itself gives to its numbers."""
        codes = [self._code(value, names) for value in labels.values]
        return np.array(codes, np.int32)[labels.codes]

    def settle(self) -> tuple[Array, dict[int, str]]:
        """The id of each code, with that of `UNLABELLED` last; and the names of the ids."""
        ids: dict[Id, int] = {label: label for label in self._labels if isinstance(label, int)}
        names = {class_id: name for class_id, name in self._given.items() if class_id in ids}
        words = [str(word) for word in sorted_ids(self._labels) if word not in ids]
        for word in sorted(words, key=lambda word: _key(word) not in self._preferred):
            class_id = self._preferred.get(_key(word))
            if class_id is None or _key(names.get(class_id, word)) != _key(word):
                class_id = max([*ids.values(), *self._given, UNLABELLED]) + 1
            ids[word], names[class_id] = class_id, word
        return np.array([*(ids[label] for label in self._labels), UNLABELLED], np.int32), names

    def _code(self, label: Id, names: dict[int, str]) -> int:
        if label in ("", UNLABELLED):
            return UNLABELLED
        if isinstance(label, int) and abs(label) > _LARGEST_ID:
            raise DataError(f"the label {label} is too large for a class: see --label-column")
        if (
            isinstance(label, int)
            and label not in self._given
            and names.get(label, str(label)) != str(label)
        ):
            self._preferred.setdefault(_key(names[label]), label)
            label = as_id(names[label])
        key = label if isinstance(label, int) else _key(label)
        if key not in self._codes:
            if len(self._labels) == MAX_CLASSES:
                raise DataError(f"it has more than {MAX_CLASSES:,} labels: see --label-column")
            self._codes[key] = len(self._labels)
            self._labels.append(label)
        return self._codes[key]
