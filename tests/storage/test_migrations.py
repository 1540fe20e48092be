import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from spanwatch.storage.errors import StorageError
from spanwatch.storage.migrate import migrate
from spanwatch.storage.tables import metadata


def test_the_migrations_give_the_tables_of_the_code(service):
    with service.database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_newer_releases_database_is_left_alone(service):
    with service.database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StorageError, match="newer release"):
        migrate(service.database)
