"""MATLAB files, such as the tracked modes of the KW51 bridge."""

import io
import struct
import zlib
from typing import IO, Any, cast

import numpy as np
from scipy.io import loadmat

from spanwatch.readings.errors import FileError, listed, shown
from spanwatch.readings.files.containers import check_size
from spanwatch.readings.files.names import Title, is_time_word, tidy
from spanwatch.readings.files.table import Column, Table, check_shape
from spanwatch.readings.report import FileReport

_HEADER_BYTES = 128
_COMPRESSED = 15
_BLOCK = 2**16
_MODAL_FIELDS = {"f": ("mode", "Hz"), "xi": ("damping", None)}


def read_matlab(stream: IO[bytes], report: FileReport) -> Table:
    """Every real vector or matrix that has a row for each entry of the time vector."""
    report.format = "MATLAB"
    try:
        _check_unpacked_size(stream)
        stream.seek(0)
        variables: dict[str, Any] = dict(loadmat(cast(Any, stream), simplify_cells=True))
    except FileError:
        raise
    except Exception as error:  # loadmat has no error family of its own.
        raise FileError(
            f"The MATLAB file is damaged or cut off ({shown(str(error))}). Copy it again."
        ) from error
    for fields in [*(value for value in variables.values() if isinstance(value, dict)), variables]:
        arrays = {name: value for name, value in fields.items() if _is_real(value)}
        for name, times in arrays.items():
            if times.ndim == 1 and len(times) and (is_time_word(name) or name == "t"):
                return _table({name: times} | arrays, fields, len(times))
    names = [name for name in variables if not name.startswith("__")]
    raise FileError(
        f"The MATLAB file has no vector of times, only {listed(names)}. "
        "Save the times as serial days (datenum) in a variable or field named sdn or time."
    )


def _is_real(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim in (1, 2)


def _table(arrays: dict[str, Any], fields: dict[str, Any], rows: int) -> Table:
    matrices = {name: a.reshape(rows, -1) for name, a in arrays.items() if len(a) == rows}
    check_shape(rows, sum(matrix.shape[1] for matrix in matrices.values()))
    columns = []
    for name, matrix in matrices.items():
        modal = name in _MODAL_FIELDS and "sdn" in fields
        stem, unit = _MODAL_FIELDS[name] if modal else (tidy(name), None)
        labels = [tidy(str(label)) for label in np.ravel(fields.get(f"labels_{name}", []))]
        if len(labels) != matrix.shape[1]:
            numbered = [f"{stem}{number}" for number in range(1, matrix.shape[1] + 1)]
            labels = numbered if modal or len(numbered) > 1 else [stem]
        for label, values in zip(labels, matrix.T, strict=True):
            columns.append(Column(Title(label, label, unit)))
            for start in range(0, rows, _BLOCK):
                columns[-1].extend(values[start : start + _BLOCK].astype(str).tolist())
    return Table(columns, np.arange(1, rows + 1, dtype=np.int32))


def _check_unpacked_size(stream: IO[bytes]) -> None:
    """Each variable is a zlib stream of its own, which scipy would inflate without a limit."""
    stream.seek(_HEADER_BYTES - 2)
    tag = struct.Struct("<II" if stream.read(2) == b"IM" else ">II")
    total = 0
    while len(head := stream.read(tag.size)) == tag.size:
        kind, length = tag.unpack(head)
        if kind != _COMPRESSED:
            stream.seek(length, io.SEEK_CUR)
            continue
        inflater = zlib.decompressobj()
        while length and (block := stream.read(min(length, _BLOCK))):
            length -= len(block)
            total += len(inflater.decompress(block))
            check_size(total, unpacked=True)
