"""Transactions. Each commits or rolls back where its `with` block ends."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from sqlalchemy import Connection, exc

from spanwatch.storage import driver
from spanwatch.storage.engines import LOCK_WAIT_SECONDS, open_engine
from spanwatch.storage.errors import LockedError, UnavailableError
from spanwatch.storage.sqlite import WriterLock

BRIEF_LOCK_WAIT_SECONDS = 1
"""For work on many structures, which goes on to the next one."""

_LOCK_NOT_AVAILABLE = "55P03"


class Database:
    """One SQLite or PostgreSQL database. Opening it makes no connection yet.

    Args:
        patience: the seconds after which a silent PostgreSQL counts as gone. It in turn ends a
            write that has been silent for twice as long. None waits for ever.
        standby_allowed: for work that only reads.
    """

    def __init__(
        self,
        url: str,
        *,
        pool_size: int = 16,
        patience: float | None = None,
        standby_allowed: bool = False,
    ) -> None:
        self.engine = open_engine(
            url, pool_size=pool_size, patience=patience, standby_allowed=standby_allowed
        )
        self.is_sqlite = self.engine.dialect.name == "sqlite"
        self._path, self._inode = self.sqlite_path, 0
        self._writer = WriterLock(self._path or Path())
        self._idle_milliseconds = round(2000 * (patience or 0))

    @property
    def sqlite_path(self) -> Path | None:
        return Path(str(self.engine.url.database)) if self.is_sqlite else None

    @property
    def location(self) -> str:
        """Where the database is, without its password."""
        url = self.engine.url
        return str(self.sqlite_path or f"postgresql://{url.host or ''}/{url.database or ''}")

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """For reading only. Each statement sees what is committed when it starts."""
        self._check_file()
        with _outages(), self.engine.connect() as connection:
            yield connection

    def snapshot(self) -> AbstractContextManager[Connection]:
        """For reading only. Every statement sees the same moment; writers are not held up."""
        # Compiling a query on a large fleet takes PostgreSQL far longer than running it.
        repeatable = "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY; SET LOCAL jit = off"
        return self._transaction("BEGIN" if self.is_sqlite else repeatable)

    def write(self, *, row_wait: int = LOCK_WAIT_SECONDS) -> AbstractContextManager[Connection]:
        """All or nothing, and durable once the block has ended. Blocks must not be nested.

        A wait of more than `row_wait` seconds for a locked row raises `LockedError`.
        """
        if self.is_sqlite:
            return self._sqlite_write()
        # Set for each transaction, because behind a pooler a session's settings do not last.
        return self._transaction(
            f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '{row_wait}s'; "
            f"SET LOCAL idle_in_transaction_session_timeout = {self._idle_milliseconds}"
        )

    def check(self) -> None:
        """Raise unless the tables can be read, and the server is not a standby."""
        with self.read() as connection:
            connection.exec_driver_sql("SELECT id FROM structures LIMIT 1")
            if not self.is_sqlite:
                # Locks no row, but is refused wherever a write would be.
                connection.exec_driver_sql("SELECT FROM structures WHERE false FOR KEY SHARE")

    def sqlite_damage(self) -> list[str]:
        with self.read() as connection:
            try:
                findings = connection.exec_driver_sql("PRAGMA integrity_check").scalars().all()
            except exc.DatabaseError as error:
                findings = [str(error.orig)]
        return [finding for finding in findings if finding != "ok"]

    def empty_sqlite_log(self) -> None:
        """Closing does this too, but would say nothing of a full disk."""
        with self._only_writer(), self.read() as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self.engine.dispose()
        self._inode = 0

    def _check_file(self) -> None:
        """SQLite would go on committing to a file that has been deleted, moved or replaced."""
        if self._path is None:
            return
        try:
            inode = self._path.stat().st_ino
        except OSError:
            inode = 0
        if self._inode and inode != self._inode:
            raise UnavailableError(
                f"The database file {self._path} is gone or was replaced. Put it back, or restart "
                "the service; repeating a request is safe."
            )
        self._inode = inode

    @contextmanager
    def _only_writer(self) -> Iterator[None]:
        with self._writer.held(LOCK_WAIT_SECONDS) as in_time:
            if not in_time:
                raise _unavailable("another write is taking long")
            yield

    @contextmanager
    def _sqlite_write(self) -> Iterator[Connection]:
        with self._only_writer(), self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        self._check_file()
        with _outages(), self.engine.begin() as connection:
            driver.execute(connection, begin, [()])
            yield connection


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except exc.TimeoutError as error:
        raise _unavailable("every connection is busy") from error
    except exc.DBAPIError as error:
        if getattr(error.orig, "sqlstate", None) == _LOCK_NOT_AVAILABLE:
            raise LockedError(
                "Another transaction has held a lock for too long. Try again; repeating a request "
                "is safe."
            ) from error
        if (
            isinstance(error, exc.OperationalError | exc.InterfaceError)
            # SQLite raises the base class for a damaged file.
            or type(error) is exc.DatabaseError
            or error.connection_invalidated
        ):
            raise _unavailable(error.orig) from error
        raise


def _unavailable(cause: object) -> UnavailableError:
    first_line = str(cause).strip().partition("\n")[0]
    return UnavailableError(
        f"The database cannot be used: {first_line}. Check that it is running and that its disk "
        "has room, then try again; repeating a request is safe."
    )
