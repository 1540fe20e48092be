"""Reading request bodies within limits, whatever their Content-Type says."""

import json
import tempfile
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, BinaryIO, cast

from fastapi import Request

from spanwatch.errors import InvalidInputError
from spanwatch.storage.errors import UnavailableError

MAX_JSON_BYTES = 2**20
MAX_PROFILE_BYTES = 32 * 2**20
MAX_MODEL_BYTES = 128 * 2**20
_IN_MEMORY_BYTES = 4 * 2**20


class BodyTooLargeError(InvalidInputError):
    def __init__(self, limit: int) -> None:
        super().__init__(
            f"The body is larger than this route's limit of {limit // 2**20} MiB. Send less."
        )


async def read_body(request: Request, limit: int) -> bytes:
    return b"".join([chunk async for chunk in _chunks(request, limit)])


@asynccontextmanager
async def spooled_body(request: Request, limit: int) -> AsyncIterator[BinaryIO]:
    """The body as a file, so that uploads which wait their turn take no memory."""
    if "boundary=" in request.headers.get("content-type", ""):
        raise InvalidInputError(
            "The body is a form, but this route takes the file itself. With curl, use "
            "--data-binary @FILE instead of -F."
        )
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, buffering=0) as file:
        try:
            async for chunk in _chunks(request, limit):
                rest = memoryview(chunk)
                while rest:
                    rest = rest[file.write(rest) :]
            file.seek(0)
        except OSError as error:
            raise UnavailableError(
                f"The upload cannot be kept in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space there, then try again."
            ) from error
        yield cast(BinaryIO, file)


def parse_json(body: bytes) -> Any:
    """UTF-8, -16 or -32. A bare NaN is let through: Python clients send it for a gap."""
    try:
        return _DECODER.decode(body.decode(json.detect_encoding(body)))
    except UnicodeDecodeError as error:
        raise InvalidInputError(
            f"The body is not UTF-8 text at byte {error.start}. Send JSON in UTF-8."
        ) from error
    except RecursionError as error:
        raise InvalidInputError("The body is nested too deeply. Check it against /docs.") from error
    except InvalidInputError:
        raise
    except ValueError as error:
        raise InvalidInputError(f"The body is not valid JSON: {error}.") from error


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        name = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InvalidInputError(f"The body has {name[:80]!r} twice in one object. Send it once.")
    return found


_DECODER = json.JSONDecoder(object_pairs_hook=_unique_keys)


async def _chunks(request: Request, limit: int) -> AsyncIterator[bytes]:
    stated = request.headers.get("content-length", "")
    if stated.isdecimal() and int(stated) > limit:
        raise BodyTooLargeError(limit)
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            raise BodyTooLargeError(limit)
        yield chunk
