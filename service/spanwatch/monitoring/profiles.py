"""A structure's stored readings as profiles on its time grid."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
from sqlalchemy import Connection

from spanwatch.readings import Channel, DayReadings, decode_day, to_profiles
from spanwatch.stats import Profiles
from spanwatch.storage import revisions
from spanwatch.storage.structures import Structure


def grid(
    structure: Structure,
    days: Sequence[DayReadings],
    outputs: Sequence[str],
    covariates: Sequence[str],
) -> Profiles:
    channels = {
        name: Channel(name, channel["unit"], channel["min"], channel["max"])
        for name, channel in structure.channels.items()
    }
    return to_profiles(
        days,
        outputs=[channels[name] for name in outputs],
        covariates=[channels[name] for name in covariates],
        timezone=structure.timezone,
        step_minutes=structure.step_minutes,
    )


def stored_batches(
    connection: Connection,
    structure: Structure,
    first: date,
    last: date,
    outputs: Sequence[str],
    covariates: Sequence[str],
) -> Iterator[Profiles]:
    for batch in revisions.latest(connection, structure.id, first, last):
        yield grid(structure, [decode_day(day.content) for day in batch], outputs, covariates)


def stored_profiles(
    connection: Connection,
    structure: Structure,
    first: date,
    last: date,
    outputs: Sequence[str],
    covariates: Sequence[str],
) -> Profiles:
    parts = [grid(structure, [], outputs, covariates)]
    parts += stored_batches(connection, structure, first, last, outputs, covariates)
    return Profiles(
        np.concatenate([part.dates for part in parts]),
        {name: np.concatenate([part.outputs[name] for part in parts]) for name in outputs},
        {name: np.concatenate([part.covariates[name] for part in parts]) for name in covariates},
        parts[0].units,
        {day: noticed for part in parts for day, noticed in part.warnings.items()},
    )
