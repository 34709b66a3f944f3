"""Named arrays in NumPy's NPZ, read and written a slab at a time, never through pickle."""

import math
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from tokenize import TokenError
from typing import IO, Literal

import numpy as np
from numpy.lib import format as npy

from emgctl.arrays import Array
from emgctl.artefacts.stored import SLAB_BYTES, Stored, StoredArray, check_declared_size, row_bytes
from emgctl.errors import DataError

_LIBRARY_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError),
    *(ValueError, TypeError, SyntaxError, TokenError, OverflowError),
)


def open_npz(path: Path, name: str) -> dict[str, Stored]:
    """The file's arrays. `name` is what to call the file if a later read fails."""
    try:
        archive = zipfile.ZipFile(path)
        members = archive.infolist()
        for member in members:
            archive.open(member).close()  # compares the directory's entry with the member's own
        return {
            member.filename.removesuffix(".npy"): _stored(archive, member, path, name)
            for member in members
            if member.filename.endswith(".npy")
        }
    except _LIBRARY_ERRORS as error:
        raise DataError("it is a damaged or truncated NPZ file: make or copy it again") from error


def _stored(archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path, name: str) -> Stored:
    key = member.filename.removesuffix(".npy")
    with archive.open(member) as file:
        old = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise DataError(
            f"array '{key}' is pickled, which is unsafe to open: save it as numbers or as str"
        )
    if dtype.kind not in "biufSU":
        raise DataError(f"array '{key}' holds neither numbers nor text")
    check_declared_size(key, shape, dtype, path.stat().st_size)
    if offset + math.prod(shape) * dtype.itemsize != member.file_size:
        raise DataError(f"array '{key}' is not the size it declares: the file is damaged")
    order: Literal["C", "F"] = "F" if fortran else "C"

    @cache
    def unpacked() -> bytes | IO[bytes]:
        """Read to its end, which is when zipfile checks the CRC."""
        try:
            with archive.open(member) as file:
                if member.file_size <= SLAB_BYTES:
                    return file.read()
                copy = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the array
                shutil.copyfileobj(file, copy, 1 << 20)
                copy.flush()
                return copy
        except _LIBRARY_ERRORS as error:
            raise DataError(f"{name}: cannot unpack array '{key}': {error}") from error

    def read(rows: slice | tuple[()]) -> Array:
        content = unpacked()
        if isinstance(content, bytes):
            whole: Array = np.ndarray(shape, dtype, content, offset, order=order)
        else:  # mapped afresh each time, so that pages already read do not pile up
            whole = np.memmap(content, dtype, "r", offset, shape, order)
        values = np.array(whole[rows], dtype.newbyteorder("="), order="C")
        return np.strings.decode(values, "utf-8", "replace") if dtype.kind == "S" else values

    if not shape:
        return read(())
    return StoredArray(shape, np.dtype(f"U{dtype.itemsize}") if dtype.kind == "S" else dtype, read)


def write_npz(path: Path, arrays: Mapping[str, Stored]) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            # A ZipInfo made by hand carries a fixed date, so reruns give the same bytes.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as file:
                if not isinstance(array, StoredArray):
                    npy.write_array(file, np.asarray(array), allow_pickle=False)
                    continue
                layout = {"descr": npy.dtype_to_descr(array.dtype), "shape": array.shape}
                npy.write_array_header_1_0(file, {**layout, "fortran_order": False})
                slab = max(1, SLAB_BYTES // max(1, row_bytes(array)))
                for start in range(0, len(array), slab):
                    file.write(array[start : start + slab].astype(array.dtype).tobytes())
