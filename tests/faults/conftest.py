"""Real server processes under real faults. SPANWATCH_FAULTS=large runs them at full size."""

import os

import pytest

from tests.support.installation import command_runner

LARGE = os.environ.get("SPANWATCH_FAULTS") == "large"


@pytest.fixture
def size():
    return lambda *, small, large: large if LARGE else small


@pytest.fixture
def spanwatch(monkeypatch, capsys):
    return command_runner(monkeypatch, capsys)


@pytest.fixture
def report(request, capsys):
    """Shows a large run's figures."""

    def show(**figures):
        if LARGE:
            with capsys.disabled():
                print(f"\n{request.node.name}: {figures}")

    return show
