"""From a file to a recording."""

import csv
import io
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from spanwatch.readings import clock
from spanwatch.readings.day import Series
from spanwatch.readings.errors import FileError
from spanwatch.readings.options import ReadOptions
from spanwatch.readings.recording import Recording
from spanwatch.readings.report import FileReport


def read_file(
    source: str | Path | BinaryIO,
    options: ReadOptions | None = None,
    *,
    timezone: str | None = None,
    channels: Mapping[str, str] | Sequence[str] | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Recording:
    raw = Path(source).read_bytes() if isinstance(source, str | Path) else source.read()
    zone = clock.time_zone(timezone or "UTC")
    try:
        names, *rows = csv.reader(io.StringIO(raw.decode("utf-8-sig")))
        moments = [datetime.fromisoformat(row[0]) for row in rows]
        instants = np.array(
            [clock.to_instant(m if m.tzinfo else m.replace(tzinfo=zone)) for m in moments]
        )
        table = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    except (ValueError, IndexError) as error:
        raise FileError(f"The file is not plain CSV: {error}") from error
    wanted = channels if isinstance(channels, Mapping) else {n: n for n in channels or names[1:]}
    found = {name: column for name, column in wanted.items() if column in names[1:]}
    order = np.argsort(instants)
    series = {
        n: Series(instants[order], table[order, names.index(c) - 1]) for n, c in found.items()
    }
    report = FileReport(rows=len(rows), missing_channels=[n for n in wanted if n not in found])
    return Recording(series, {}, found, timezone, report)
