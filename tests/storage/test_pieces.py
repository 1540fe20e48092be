"""A revision that is stored in pieces reads back as one that is not."""

from datetime import date
from random import Random

import pytest
from sqlalchemy import delete, event, func, select

from spanwatch.dates import Span
from spanwatch.storage import pieces, revisions
from spanwatch.storage.revisions import Revision
from spanwatch.storage.tables import reading_pieces
from tests.support import bridge
from tests.support.client import ok

DAY, BYTES = date(2020, 1, 1), Random(0).randbytes(1000)


@pytest.fixture(autouse=True)
def small_pieces(api, monkeypatch):
    ok(api.post("/v1/structures", json=bridge.definition("a")), 201)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 100)


def insert(service, *new):
    with service.database.write() as connection:
        revisions.insert(connection, "a", new, actor="test")


def test_every_length_reads_back_in_every_way(service):
    contents = [BYTES[:length] for length in (1, 99, 100, 101, 200, 999)]
    insert(
        service, *(Revision(DAY.replace(day=n), 1, c, "post") for n, c in enumerate(contents, 1))
    )
    with service.database.snapshot() as connection:
        stored = list(revisions.every(connection, "a", Span()))
        assert [(day.content, day.is_intact) for day in stored] == [(c, True) for c in contents]
        assert list(revisions.latest(connection, "a", Span())) == [stored]
        assert [revisions.find(connection, "a", day.date) for day in stored] == stored


def test_a_revision_that_becomes_a_patch_gives_up_its_pieces(service):
    insert(service, Revision(DAY, 1, BYTES[:900], "import"))
    longer = Revision(DAY, 2, BYTES, "import")
    with service.database.write() as connection:
        revisions.shrink_latest(connection, "a", longer)
        revisions.insert(connection, "a", [longer], actor="test")
        assert connection.scalar(select(func.min(reading_pieces.c.revision))) == 2
        assert revisions.find(connection, "a", DAY, 1).content == BYTES[:900]


def test_a_reader_who_meets_a_growing_revision_gets_no_mixture(service):
    insert(service, Revision(DAY, 1, BYTES[500:], revisions.STREAM))
    waiting = [Revision(DAY, 1, BYTES, revisions.STREAM)]

    def grow_between_pieces(_connection, _cursor, statement, *_):
        if "reading_pieces" in statement and waiting:
            with service.database.write() as writer:
                revisions.grow(writer, "a", waiting.pop())

    with service.database.read() as connection:
        event.listen(connection, "after_cursor_execute", grow_between_pieces)
        found = revisions.find(connection, "a", DAY)
    assert not waiting
    assert found.is_intact and found.content in (BYTES, BYTES[500:])


def test_a_lost_piece_shows(service):
    insert(service, Revision(DAY, 1, BYTES, "post"))
    with service.database.write() as connection:
        connection.execute(delete(reading_pieces).filter_by(number=8))
        assert not revisions.find(connection, "a", DAY).is_intact
