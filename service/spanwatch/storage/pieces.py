"""A large revision's content, cut into pieces.

A database driver copies a value several times, and keeps its buffers. So a revision's own row holds
only the start of its content, and the rest travels a row at a time.
"""

import io
from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, bindparam, delete, select

from spanwatch.storage.prepared import Prepared
from spanwatch.storage.tables import reading_pieces

PIECE_BYTES = 2 * 2**20

Key = Mapping[str, Any]
"""A revision's `structure_id`, `date` and `revision`."""

_piece = reading_pieces.c
_OWN = [_piece[name] == bindparam(name) for name in ("structure_id", "date", "revision")]
_INSERT = Prepared(reading_pieces.insert())
_FIND = select(_piece.content).where(*_OWN, _piece.number == bindparam("number"))
_REMOVE = delete(reading_pieces).where(*_OWN)


def start_of(content: bytes) -> dict[str, Any]:
    """The values for the revision's own row."""
    return {"content": content[:PIECE_BYTES], "pieces": len(_starts(content))}


def insert_rest(connection: Connection, key: Key, content: bytes) -> None:
    for number, start in enumerate(_starts(content)):
        piece = content[start : start + PIECE_BYTES]
        _INSERT.run(connection, {**key, "number": number, "content": piece})


def remove(connection: Connection, key: Key) -> None:
    connection.execute(_REMOVE, key)


def joined(connection: Connection, key: Key, start: bytes, pieces: int) -> bytes:
    """A lost piece gives wrong bytes, which their checksum shows."""
    # Made at full size, because each step of growing would leave a copy on the heap.
    content = io.BytesIO(bytes(len(start) * (pieces + 1)))
    content.write(start)
    for number in range(pieces):
        content.write(connection.scalar(_FIND, {**key, "number": number}) or b"")
    content.truncate()
    return content.getvalue()


def _starts(content: bytes) -> range:
    return range(PIECE_BYTES, len(content), PIECE_BYTES)
