"""Finding the signal, and what goes with it, among the named arrays of a MAT, NPZ or HDF5 file."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from posixpath import basename, dirname

import numpy as np

from emgctl.arrays import Array, Columns
from emgctl.artefacts.header import MAX_CHANNELS
from emgctl.artefacts.ids import as_id
from emgctl.errors import DataError
from emgctl.readers.archives import natural_key
from emgctl.readers.cells import column_of_text
from emgctl.readers.names import names_a_rate, role_by_name, words
from emgctl.readers.ninapro import is_ninapro, read_ninapro
from emgctl.readers.table import IDENTIFIERS, Column, NoSignalError, Role, Table, listed
from emgctl.readers.units import split_unit, standard_unit

_SIGNAL_NAMES = ("signal", "signals", "data", "x", "raw", "samples")
_CHANNEL_NAMES = ("channels", "channel names", "ch names", "channel labels", "muscles", "columns")
_CHANNEL_NAMES += ("names", "labels", "label", "titles", "description")
_FACTS = (Role.LABEL, Role.SUBJECT, Role.SESSION, Role.TRIAL)


def tables_in(variables: Columns, wanted: str | None) -> list[Table]:
    """`variables` are keyed by path, such as `trial1/emg`. Each chosen matrix gives a table."""
    if wanted is None and {"header", "recording_start", "signal"} <= variables.keys():
        return [_exported(variables)]
    variables = {path: _squeezed(array) for path, array in variables.items()}
    if wanted in (None, "emg") and is_ninapro(variables):
        return [_ninapro(variables)]
    paths = _named(variables, wanted) if wanted else _likeliest(variables)
    vectors: dict[str, list[str]] = {}
    for path in paths:
        vectors.setdefault(dirname(path) if variables[path].ndim == 1 else path, []).append(path)
    tables = [_table(variables, group) for group in vectors.values()]
    for part, table in zip(vectors, tables, strict=True):
        table.part = part if len(tables) > 1 else ""
    return tables


def _squeezed(array: Array) -> Array:
    array = np.squeeze(array)
    return np.strings.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array


def _role(path: str) -> Role | None:
    return role_by_name(*split_unit(basename(path)))


def _is_series(array: Array) -> bool:
    return array.dtype.kind in "iufb" and array.size > 1


def _inventory(variables: Columns, paths: list[str]) -> str:
    shapes = [f"{path} ({'×'.join(map(str, variables[path].shape)) or 1})" for path in paths]
    return listed(shapes, 12) or "nothing that can be read"


def _named(variables: Columns, wanted: str) -> list[str]:
    series = sorted((p for p, array in variables.items() if _is_series(array)), key=natural_key)
    paths: list[str] = []
    for item in [wanted] if wanted in series else wanted.split(","):
        pattern = item.strip().strip("/").replace(".", "/").casefold()
        found = [
            path
            for path in series
            if fnmatchcase(f"/{path}".replace(".", "/").casefold(), f"*/{pattern}")
        ]
        if not found:
            raise DataError(f"it has no array '{item}'. It has {_inventory(variables, series)}")
        paths += [item] if item in found else found
    return list(dict.fromkeys(paths))


def _likeliest(variables: Columns) -> list[str]:
    series = [path for path, array in variables.items() if _is_series(array)]
    possible = [path for path in series if _role(path) in (None, Role.EMG)]
    if not possible:
        raise NoSignalError(
            f"it has no array that looks like EMG, only {_inventory(variables, list(variables))}.\n"
            "Name one with --variable. MATLAB tables and objects must be saved as matrices."
        )
    longest = max(max(variables[path].shape) for path in possible)
    possible = [path for path in possible if 100 * max(variables[path].shape) > longest]
    named = [path for path in possible if _role(path) is Role.EMG]
    named = named or [path for path in possible if "emg" in path.lower()]
    usual = [path for path in named or possible if words(basename(path)) in _SIGNAL_NAMES]
    candidates = usual or named or possible
    if matrices := [path for path in candidates if variables[path].ndim > 1]:
        candidates = matrices
    else:
        longest = max(len(variables[path]) for path in candidates)
        candidates = [path for path in candidates if len(variables[path]) > MAX_CHANNELS] or [
            path for path in candidates if len(variables[path]) == longest
        ]
    if len(matrices) > 1 or len(set(map(dirname, candidates))) > 1:
        raise DataError(
            f"several arrays could be the EMG: {_inventory(variables, candidates)}.\n"
            "Choose with --variable, which also takes a list or a pattern such as 'trial*'."
        )
    numbered = len({re.sub("[0-9]+", "", path) for path in candidates}) == 1
    return sorted(candidates, key=natural_key) if numbered else candidates


def _table(variables: Columns, paths: list[str]) -> Table:
    folder = dirname(paths[0])
    beside = _visible_from(folder, variables, paths)
    if variables[paths[0]].ndim > 2:
        return _trials(paths[0], variables[paths[0]], beside)
    if len({variables[path].shape for path in paths}) > 1:
        raise DataError(
            f"the channels differ in length: {_inventory(variables, paths)}. Choose with --variable"
        )
    columns = [column for path in paths for column in _columns(path, variables[path])]
    table = _described(columns, beside, is_matrix=variables[paths[0]].ndim == 2)
    length = len(columns[0].values)
    for path, array in beside.items():
        role = _role(path)
        if array.ndim in (1, 2) and length == max(array.shape) and min(array.shape) <= length:
            if array.ndim == 1 or min(array.shape) <= MAX_CHANNELS:
                table.columns += _companions(path, array, role)
        elif role in (Role.LABEL, Role.TIME) and array.size > length / 2:
            table.warnings.append(
                f"left out '{path}', which has {max(array.shape):,} values for {length:,} samples"
            )
    return table


def _visible_from(folder: str, variables: Columns, taken: list[str]) -> Columns:
    """The other arrays in the same group and those above it, the nearest first.

    Settings are often in a group of their own, so single values count from anywhere.
    """

    def distance(path: str) -> int:
        above = not dirname(path) or f"{folder}/".startswith(f"{dirname(path)}/")
        return len(folder) - len(dirname(path)) if above else -1

    near = sorted((p for p in variables if distance(p) >= 0 and p not in taken), key=distance)
    attributes = [path for path in variables if dirname(path) in taken]
    rates = [p for p, array in variables.items() if array.ndim == 0 and names_a_rate(basename(p))]
    agreed = rates if len({variables[path].item() for path in rates}) == 1 else []
    return {path: variables[path] for path in (*attributes, *near, *agreed)}


def _columns(path: str, array: Array) -> list[Column]:
    """Samples run along the longer side."""
    name, unit = split_unit(basename(path))
    aliases = (basename(path), path)
    if array.ndim == 1:
        anonymous = name.isdecimal() or words(name) in _SIGNAL_NAMES
        return [Column("" if anonymous else name, array, unit, aliases=aliases)]
    matrix = array.T if array.shape[0] < array.shape[1] else array
    if matrix.shape[1] > 2 * MAX_CHANNELS:
        raise DataError(
            f"'{path}' is {len(matrix)} × {matrix.shape[1]}, "
            f"and the limit is {MAX_CHANNELS} channels"
        )
    role = Role.EMG if _role(path) is Role.EMG else None
    return [Column("", values, unit, role, aliases=aliases) for values in matrix.T]


def _companions(path: str, array: Array, role: Role | None) -> list[Column]:
    name = split_unit(basename(path))[0]
    if array.dtype.kind == "U":
        distinct, codes = np.unique(array, return_inverse=True)
        return [column_of_text(name, distinct.tolist(), codes)] if array.ndim == 1 else []
    if role is Role.LABEL and array.ndim == 2:
        matrix = array.T if array.shape[0] < array.shape[1] else array
        if np.isin(matrix, (0, 1)).all() and (matrix.sum(axis=1) <= 1).all():  # one-hot
            array = np.where(matrix.any(axis=1), matrix.argmax(axis=1), -1)
    if name in ("y", "Y"):
        role = Role.LABEL if array.ndim == 1 and (array % 1 == 0).all() else Role.TARGET
    elif role is Role.EMG or role is None or (array.ndim == 2 and role is not Role.TARGET):
        role = Role.OTHER
    else:
        role = None  # what its name says, unless its values say otherwise
    columns = _columns(path, array)
    for number, column in enumerate(columns, 1):
        column.name, column.role = name if array.ndim == 1 else f"{name}{number}", role
    return columns


def _described(columns: list[Column], beside: Columns, *, is_matrix: bool) -> Table:
    """A table of these columns, with the rate, names and so on that small arrays give."""
    table = Table(columns)
    for path, array in reversed(beside.items()):
        name, role, is_text = words(basename(path)), _role(path), array.dtype.kind == "U"
        if is_text and name in ("unit", "units") and array.size in (1, len(columns)):
            for column, unit in zip(columns, np.resize(array, len(columns)).tolist(), strict=True):
                column.unit = standard_unit(unit) or column.unit
        elif is_text and is_matrix and name in _CHANNEL_NAMES and array.shape == (len(columns),):
            for column, title in zip(columns, array.tolist(), strict=True):
                column.name, unit = split_unit(title.strip())
                column.unit = unit or column.unit
        elif array.ndim == 0 and names_a_rate(name):
            with suppress(ValueError):
                table.rate = float(str(array).lower().removesuffix("hz"))
        elif array.ndim == 0 and role in _FACTS:
            table.facts[role] = as_id(array.item())
        elif is_text and role is Role.LABEL_NAME and array.ndim == 1:
            table.class_names = _class_names(array, beside)
    return table


def _class_names(names: Array, beside: Columns) -> dict[int, str]:
    """Names go with the ids in `classes`, or else with the labels that occur, in order."""
    for path, array in sorted(beside.items(), key=lambda item: basename(item[0]) != "classes"):
        if _role(path) is Role.LABEL and _is_series(array):
            ids = array if basename(path) == "classes" else np.unique(array[array >= 0])
            if ids.shape == names.shape and np.isfinite(ids).all():
                return dict(zip(map(int, ids), np.strings.strip(names).tolist(), strict=True))
    return {}


def _trials(path: str, cube: Array, beside: Columns) -> Table:
    """A stack of trials, whose axis is the one that has as many entries as there are labels."""
    per_trial = {
        name: array
        for name, array in beside.items()
        if (_role(name) in IDENTIFIERS or name in ("y", "Y"))
        and array.ndim == 1
        and len(array) in cube.shape
        and _role(name) is not Role.LABEL_NAME
        and basename(name) != "classes"
    }
    counts = {len(array) for array in per_trial.values()}
    axes = [axis for axis, length in enumerate(cube.shape) if length in counts]
    if cube.ndim > 3 or len(counts) != 1 or (len(axes) > 1 and axes[0] != 0):
        raise DataError(
            f"'{path}' is {' × '.join(map(str, cube.shape))}: save it as samples × channels, "
            "or with one label for each trial beside it"
        )
    cube = np.moveaxis(cube, axes[0], 0)
    cube = cube.transpose(0, 2, 1) if cube.shape[1] < cube.shape[2] else cube
    count, length, width = cube.shape
    table = _described(_columns(path, cube.reshape(-1, width)), beside, is_matrix=True)
    for name, array in per_trial.items():
        table.columns += _companions(name, np.repeat(array, length), _role(name))
    table.breaks = list(range(length, count * length, length))
    return table


def _ninapro(variables: Columns) -> Table:
    """The cue, the glove and so on are left out unless they are asked for."""
    ninapro = read_ninapro(variables)
    length = len(ninapro.signal)
    labels = "restimulus" if "restimulus" in variables else "stimulus"
    others = {name: array[:length] for name, array in variables.items() if array.ndim}
    table = _table(others | {labels: ninapro.label, "repetition": ninapro.trial}, ["emg"])
    roles = {labels: Role.LABEL, "repetition": Role.TRIAL}
    for column in table.columns:
        column.role = roles.get(column.name, column.role if column.role is Role.EMG else Role.OTHER)
    table.facts = {} if ninapro.subject is None else {Role.SUBJECT: ninapro.subject}
    return replace(table, rate=ninapro.rate, class_names={0: "rest"})


def _exported(variables: Columns) -> Table:
    """A recording that emgctl wrote."""
    try:
        header = json.loads("".join(np.ravel(_squeezed(variables["header"]))))
        flat = {
            name: np.ravel(_squeezed(array))
            for name, array in variables.items()
            if name != "signal"
        }
        if str(flat["kind"][0]) != "recording":
            raise DataError(f"it holds emgctl's {flat['kind'][0]}, not a recording")
        starts, lengths = (flat[f"recording_{key}"].astype(int) for key in ("start", "length"))
        rate, signal = float(flat["rate"][0]), variables["signal"]
        if lengths.sum() != len(signal) or lengths.min() < 1:
            raise ValueError("its table of recordings does not fit its signal")
        columns = [
            Column(name, values, header["unit"], Role.EMG)
            for name, values in zip(flat["channels"].tolist(), signal.T, strict=True)
        ]
        if header["targets"]:
            targets = variables["target"].reshape(len(signal), -1).T
            described = zip(header["targets"], targets, header["target_units"], strict=True)
            columns += [Column(*column, Role.TARGET) for column in described]
        time = np.repeat(flat["recording_offset"] - starts / rate, lengths)
        columns.append(Column("time", time + np.arange(len(signal)) / rate, "s", Role.TIME))
        for name in ("subject", "session"):
            flat[name] = np.repeat(flat[f"recording_{name}"], lengths)
        for name in ("label", "trial", "subject", "session"):
            columns += _companions(name, flat[name].reshape(len(signal)), Role(name))
        names = {int(key): str(name) for key, name in header["class_names"].items()}
    except (LookupError, ValueError, TypeError, AttributeError, ZeroDivisionError) as error:
        raise DataError(f"it is a damaged emgctl recording: {error}") from error
    return Table(columns, rate, class_names=names, breaks=starts[1:].tolist())
