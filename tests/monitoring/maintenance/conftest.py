import pytest

from tests.support.databases import empty, postgres_database
from tests.support.installation import command_runner


@pytest.fixture
def spanwatch(monkeypatch, capsys):
    return command_runner(monkeypatch, capsys)


@pytest.fixture(scope="session")
def second_postgres():
    with postgres_database() as url:
        yield url


@pytest.fixture
def other_postgres_url(second_postgres):
    empty(second_postgres)
    return second_postgres
