"""Parsing a JSON body in bounded time and memory.

A limit on bytes is not enough: three bytes of `[],` become eighty in Python. So a large body is
parsed piece by piece and its parts are counted. Other threads get their turn between the pieces.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Sized
from json.decoder import JSONArray, JSONObject  # type: ignore[attr-defined]
from typing import Any

from spanwatch.errors import InvalidInputError
from spanwatch.readings.day import MAX_READINGS_A_DAY

MAX_PARTS = 250_000
# More than the largest body holds at three bytes each. Only packed single digits can pass it.
MAX_PACKED_NUMBERS = 11_200_000
_MAX_FIELDS = 1000
# Packing a list has a cost however short it is.
_PARTS_OF_A_PACKED_LIST = 50
_FLAT_LIST = re.compile(r"\[[^\[\]{]*+\]")

Pack = Callable[[list[Any]], Sized | None]


def parse_json(body: bytes, *, parts: int = MAX_PARTS, pack: Pack | None = None) -> Any:
    """UTF-8, -16 or -32. A bare NaN is let through: Python clients send it for a gap.

    Args:
        parts: how many values, lists and objects the body may hold.
        pack: gives a compact form of a list of numbers, or None for any other list. It is used
            only in a large body. Packed numbers are counted apart.
    """
    try:
        text = body.decode(json.detect_encoding(body))
        # A part takes two characters at least.
        decoder = _DECODER if len(text) < 2 * parts else _CountingDecoder(parts, pack)
        return decoder.decode(text)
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


def check_parts(body: bytes, parts: int) -> None:
    """For JSON that another parser will read, and whose strings hold few commas or brackets."""
    if sum(map(body.count, b",[{")) > parts:
        raise _too_many(parts, "values, lists and objects")


def _too_many(limit: int, what: str) -> InvalidInputError:
    return InvalidInputError(
        f"The body has more than {limit:,} {what}. Check it against /docs, or send less at once."
    )


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > _MAX_FIELDS:
        raise _too_many(_MAX_FIELDS, "fields in one object")
    found = dict(pairs)
    if len(found) < len(pairs):
        name = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InvalidInputError(f"The body has {name[:80]!r} twice in one object. Send it once.")
    return found


_DECODER = json.JSONDecoder(object_pairs_hook=_object)


class _CountingDecoder(json.JSONDecoder):
    """Walks objects and nested lists in Python, and leaves the rest to the quick parser."""

    def __init__(self, parts: int, pack: Pack | None) -> None:
        super().__init__()
        self._quick: Callable[[str, int], tuple[Any, int]] = vars(_DECODER)["scan_once"]
        self._limit, self._pack = parts, pack
        self._parts = self._numbers = 0
        self.scan_once = self._value

    def _value(self, text: str, start: int) -> tuple[Any, int]:
        self._count(1)
        found: tuple[Any, int]
        if text.startswith("{", start):
            found = JSONObject((text, start + 1), True, self._value, None, _object)
        elif not text.startswith("[", start):
            found = self._quick(text, start)
        # With an odd number of quotes before it, or after an escape, a bracket may be text.
        elif (
            (flat := _FLAT_LIST.match(text, start))
            and text.count('"', start, flat.end()) % 2 == 0
            and text.find("\\", start, flat.end()) < 0
        ):
            found = self._flat_list(text, start, flat.end())
        else:
            found = JSONArray((text, start + 1), self._value)
        return found

    def _flat_list(self, text: str, start: int, end: int) -> tuple[Any, int]:
        if text.count(",", start, end) >= MAX_READINGS_A_DAY:
            raise InvalidInputError(
                f"A list has more than {MAX_READINGS_A_DAY:,} entries, the limit of a channel's "
                "day. Average the readings before sending them."
            )
        items, end = self._quick(text, start)
        packed = self._pack(items) if self._pack else None
        if packed is None:
            self._count(len(items))
            return items, end
        self._count(_PARTS_OF_A_PACKED_LIST)
        self._numbers += len(packed)
        if self._numbers > MAX_PACKED_NUMBERS:
            raise _too_many(MAX_PACKED_NUMBERS, "readings")
        return packed, end

    def _count(self, parts: int) -> None:
        self._parts += parts
        if self._parts > self._limit:
            raise _too_many(self._limit, "values, lists and objects")
