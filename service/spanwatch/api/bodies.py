"""Reading request bodies within limits, whatever their Content-Type says."""

import asyncio
import gc
import tempfile
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import BinaryIO, cast

from fastapi import Request
from starlette.concurrency import run_in_threadpool

from spanwatch.api.memory import give_back_memory
from spanwatch.errors import InvalidInputError
from spanwatch.storage.errors import UnavailableError

MAX_JSON_BYTES = 2**20
MAX_JSON_PARTS = 40_000  # A job may exclude 10,000 ranges, of three parts each.
MAX_PROFILE_BYTES = 32 * 2**20
MAX_MODEL_BYTES = 128 * 2**20
MAX_MODEL_PARTS = 2_000_000
_IN_MEMORY_BYTES = 2**20


class BodyTooLargeError(InvalidInputError):
    def __init__(self, limit: int) -> None:
        super().__init__(
            f"The body is larger than this route's limit of {limit // 2**20} MiB. Send less."
        )


async def read_body(request: Request, limit: int) -> bytes:
    """One request at a time holds a large body, until it is answered. Others wait on disk."""
    chunks, start = _chunks(request, limit), bytearray()
    async for chunk in chunks:
        start += chunk
        if len(start) > _IN_MEMORY_BYTES:
            async with _spooled(chunks, bytes(start)) as file:
                await _take_turn(request.app.state.turns.large_body)
                return await run_in_threadpool(file.read)
    return bytes(start)


def spooled_body(request: Request, limit: int) -> AbstractAsyncContextManager[BinaryIO]:
    """The body as a file, so that uploads which wait their turn take no memory."""
    if "boundary=" in request.headers.get("content-type", ""):
        raise InvalidInputError(
            "The body is a form, but this route takes the file itself. With curl, use "
            "--data-binary @FILE instead of -F."
        )
    return _spooled(_chunks(request, limit))


async def _take_turn(turn: asyncio.Lock) -> None:
    """Keep the turn for as long as the request's task lives."""

    def end_turn(_: object) -> None:
        turn.release()
        # A refusal's traceback holds the body in a cycle.
        gc.collect()
        give_back_memory()

    task = asyncio.current_task()
    assert task is not None
    await turn.acquire()
    task.add_done_callback(end_turn)


@asynccontextmanager
async def _spooled(chunks: AsyncIterator[bytes], start: bytes = b"") -> AsyncIterator[BinaryIO]:
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, buffering=0) as file:

        def write(chunk: bytes) -> None:
            rest = memoryview(chunk)
            while rest:
                rest = rest[file.write(rest) :]

        try:
            write(start)
            async for chunk in chunks:
                write(chunk)
            file.seek(0)
        except OSError as error:
            raise UnavailableError(
                f"The upload cannot be kept in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some space there, then try again."
            ) from error
        yield cast(BinaryIO, file)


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
