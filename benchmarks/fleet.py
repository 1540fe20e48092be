"""The fleet's first page with 20,000 structures, against 1,000.

Real servers. Fifty simulated structures are made through the API, and the rest are copies of their
rows. A few of the fifty are in each of several states, as in a fleet that is looked after.
"""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from statistics import median

from sqlalchemy import select

from benchmarks.method_speed import Row
from benchmarks.serving_load import Load
from spanwatch.storage.database import Database
from spanwatch.storage.structures import add_to_count
from spanwatch.storage.tables import alarms, structures
from tests.support import bridge
from tests.support.client import ADMIN_KEY, ok
from tests.support.databases import postgres_database
from tests.support.server import Server

SIZES = (1000, 20_000)
PAGES = {"the console's first page of 50": 50, "the API's first page of 1,000": 1000}
_ORIGINALS, _ROUNDS = 50, 15


def measure() -> Iterator[Row]:
    for database in ("sqlite", "postgresql"):
        with ExitStack() as running:
            loads = [_fleet(running, database, size) for size in SIZES]
            for name, limit in PAGES.items():
                path = f"/v1/fleet?limit={limit}"
                rounds = [[min(load.get(path, 3)) for load in loads] for _ in range(_ROUNDS)]
                small, large = map(median, zip(*rounds, strict=True))
                result = f"{large / small:.1f}× ({large * 1e3:.0f} ms / {small * 1e3:.0f} ms)"
                yield f"{database}: {name}, {SIZES[1]:,} structures to {SIZES[0]:,}", result


def _fleet(running: ExitStack, database: str, size: int) -> Load:
    folder = running.enter_context(tempfile.TemporaryDirectory())
    url = f"sqlite:///{folder}/spanwatch.db"
    if database == "postgresql":
        url = running.enter_context(postgres_database())
    client = running.enter_context(Server(folder, url)).client
    for number in range(_ORIGINALS - 1):
        path = bridge.create(client, f"s{number}", method="robust", overdue_after_days=None)
        days = [bridge.profile(20 * number + day) for day in range(80, 110)]
        ok(client.post(f"{path}/imports", content=bridge.csv_text(days)))
        if number < 2:
            bridge.post(client, path, 20 * number + 110, shift=0.3)
    bridge.create_untrained(client, days=2, overdue_after_days=None)
    with closing(Database(url)) as direct:
        copy_structures(direct, size // _ORIGINALS - 1)
    assert sum(ok(client.get("/v1/fleet?limit=1"))["counts"].values()) == size
    return Load(client.base_url.port, ADMIN_KEY)


def copy_structures(database: Database, copies: int) -> None:
    with database.write() as connection:
        originals = connection.execute(select(structures)).mappings().all()
        raised = connection.execute(select(*(c for c in alarms.c if c.name != "id")))
        their_alarms = raised.mappings().all()
        for copy in range(copies):
            rows = [
                {**row, **dict.fromkeys(("id", "folded_id"), f"{row['id']}-{copy}")}
                for row in originals
            ]
            connection.execute(structures.insert(), rows)
            rows = [{**a, "structure_id": f"{a['structure_id']}-{copy}"} for a in their_alarms]
            connection.execute(alarms.insert(), rows)
        add_to_count(connection, copies * len(originals))
        if not database.is_sqlite:
            # As autovacuum would within a minute.
            connection.exec_driver_sql("ANALYZE")
