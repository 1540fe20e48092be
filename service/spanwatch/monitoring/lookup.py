"""Finding a structure, and its local calendar."""

import re
from datetime import date, datetime

from sqlalchemy import Connection

from spanwatch.errors import InvalidInputError
from spanwatch.monitoring.errors import NotFoundError
from spanwatch.monitoring.fields import STRUCTURE_ID
from spanwatch.readings import time_zone
from spanwatch.storage import structures
from spanwatch.storage.structures import Structure

_VALID_ID = re.compile(STRUCTURE_ID)


def get_structure(connection: Connection, structure_id: str, *, lock: bool = False) -> Structure:
    valid = _VALID_ID.fullmatch(structure_id)
    structure = structures.find(connection, structure_id, lock=lock) if valid else None
    if structure is None:
        raise NotFoundError(
            f"There is no structure {structure_id[:80]!r}. Check the id, or create it first."
        )
    return structure


def lock_structure(connection: Connection, structure_id: str) -> Structure:
    """Every change to a structure or to what belongs to it starts here, so changes take turns."""
    return get_structure(connection, structure_id, lock=True)


def today(structure: Structure) -> date:
    return datetime.now(time_zone(structure.timezone)).date()


def check_range(first: date | None, last: date | None) -> None:
    if first and last and first > last:
        raise InvalidInputError(f"from is {first}, which is after until ({last}). Swap them.")
