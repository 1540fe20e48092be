"""Connections to SQLite and PostgreSQL, set up for durability and for recovery."""

import sqlite3
import time
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DisconnectionError

from spanwatch.storage.errors import StorageError

LOCK_WAIT_SECONDS = 60
_PING_AFTER_SECONDS = 1.0
_EXPECTED = "Use sqlite:///PATH or postgresql://USER:PASSWORD@HOST/DATABASE."


def open_engine(url: str, *, pool_size: int) -> Engine:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        # The URL may hold a password, so neither it nor the parser's message is repeated.
        raise StorageError(f"The database URL cannot be read. {_EXPECTED}") from None
    options = {
        "pool_size": pool_size,
        "max_overflow": 4,
        "pool_timeout": 30,
        "pool_use_lifo": True,
        "hide_parameters": True,
    }
    backend = parsed.get_backend_name()
    if backend == "sqlite":
        return _sqlite(parsed, options)
    if backend in ("postgresql", "postgres"):
        return _postgresql(parsed, options)
    raise StorageError(f"The database URL names {backend!r}, which is not supported. {_EXPECTED}")


def _sqlite(url: URL, options: dict[str, Any]) -> Engine:
    if not url.database or url.database == ":memory:":
        raise StorageError(f"An SQLite database in memory would lose everything. {_EXPECTED}")
    Path(url.database).parent.mkdir(parents=True, exist_ok=True)
    engine = create_engine(url, connect_args={"timeout": LOCK_WAIT_SECONDS}, **options)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        # The driver would begin late, and never for a SELECT; `Database` begins instead.
        connection.isolation_level = None
        _enter_wal_mode(connection)
        connection.execute("PRAGMA synchronous=FULL")
        connection.execute("PRAGMA foreign_keys=ON")
        connection.execute("PRAGMA journal_size_limit=67108864")

    return engine


def _enter_wal_mode(connection: sqlite3.Connection) -> None:
    # The busy timeout does not cover this switch, which processes starting together race for.
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _postgresql(url: URL, options: dict[str, Any]) -> Engine:
    defaults = {
        "application_name": "spanwatch",
        "client_encoding": "utf8",
        "connect_timeout": "5",
        "keepalives_idle": "10",
        "keepalives_interval": "5",
        "keepalives_count": "3",
        "tcp_user_timeout": "20000",
    }
    engine = create_engine(
        url.set(drivername="postgresql+psycopg", query={**defaults, **url.query}), **options
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        # `Database` begins transactions itself. A lone read then takes one round trip, and no
        # ROLLBACK, on which psycopg would drop the connection's prepared statements.
        connection.autocommit = True
        connection.execute(f"SET lock_timeout = '{LOCK_WAIT_SECONDS}s'")
        # A replica that loses power must not keep its row locks for the system's two hours.
        connection.execute("SET tcp_keepalives_idle = 20; SET tcp_keepalives_interval = 5")

    @event.listens_for(engine, "checkin")
    def note_use(_: Any, record: Any) -> None:
        record.info["used_at"] = time.monotonic()

    @event.listens_for(engine, "checkout")
    def ping_if_idle(connection: Any, record: Any, _: Any) -> None:
        # A ping before every use would cost a busy service one round trip a request.
        now = time.monotonic()
        if now - record.info.get("used_at", now) > _PING_AFTER_SECONDS:
            try:
                engine.dialect.do_ping(connection)
            except engine.dialect.loaded_dbapi.Error as error:
                raise DisconnectionError from error

    return engine
