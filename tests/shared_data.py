"""Where the tests find the real data, which is not part of the project."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("SPANWATCH_SHARED", Path(__file__).resolve().parents[2] / "shared"))


def absent(reason):
    """Skip on a user's machine; in CI nothing may be absent."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def shared_file(relative):
    path = SHARED / relative
    if not path.exists():
        absent(f"{relative} is not in the shared folder (set SPANWATCH_SHARED)")
    return path
