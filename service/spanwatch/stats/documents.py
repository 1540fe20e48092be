"""Frozen dataclasses to plain JSON values and back, exactly.

Field names are therefore part of the model file format: a new field needs a default.
"""

import base64
import dataclasses
import types
from collections.abc import Callable
from datetime import date
from functools import cache
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from spanwatch.stats.arrays import Floats

T = TypeVar("T")

# Larger arrays are packed: nobody reads them, and as digits they would dominate loading time.
_READABLE_SIZE = 64


def to_document(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        document = {f.name: to_document(getattr(value, f.name)) for f in dataclasses.fields(value)}
        if hasattr(value, "KIND"):
            document["kind"] = value.KIND
        return document
    if isinstance(value, np.ndarray):
        if value.size <= _READABLE_SIZE and np.isfinite(value).all():
            return {"shape": list(value.shape), "values": value.ravel().tolist()}
        packed = base64.b64encode(value.astype("<f8").tobytes()).decode()
        return {"shape": list(value.shape), "float64": packed}
    if isinstance(value, dict):
        return {key: to_document(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [to_document(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    return value.item() if isinstance(value, np.generic) else value


def from_document(kind: type[T], document: Any) -> T:
    """Raises KeyError, TypeError or ValueError if the document has another form."""
    value: T = _reader(kind)(document)  # type: ignore[arg-type]
    return value


@cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    origin, arguments = get_origin(kind), get_args(kind)
    if kind == Floats:
        return _read_array
    if kind is date:
        return date.fromisoformat
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind)
        readers = {f.name: _reader(hints[f.name]) for f in dataclasses.fields(kind)}
        return lambda item: kind(
            **{name: read(item[name]) for name, read in readers.items() if name in item}
        )
    if origin in (Union, types.UnionType):
        if type(None) in arguments:
            read = _reader(arguments[0])
            return lambda item: None if item is None else read(item)
        by_kind = {member.KIND: _reader(member) for member in arguments}
        return lambda item: by_kind[item["kind"]](item)
    if origin is tuple:
        read = _reader(arguments[0])
        return lambda items: tuple(map(read, items))
    if origin is dict:
        read = _reader(arguments[1])
        return lambda items: {key: read(item) for key, item in dict(items).items()}
    if kind is Any or origin is Literal:
        return lambda item: item
    scalar: Callable[[Any], Any] = kind
    return scalar


def _read_array(document: dict[str, Any]) -> Floats:
    if "values" in document:
        values = np.array(document["values"], dtype=np.float64)
    else:
        values = np.frombuffer(base64.b64decode(document["float64"], validate=True), "<f8")
    return values.astype(np.float64).reshape(document["shape"])
