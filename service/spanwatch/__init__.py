"""Spanwatch: monitoring of structures from daily sensor profiles.

The library interface fits and scores arrays without the service; see `docs/library.md`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spanwatch.errors import InvalidInputError, SpanwatchError, TrainingError

if TYPE_CHECKING:
    from spanwatch.stats import (
        Model,
        Profiles,
        TrainingSettings,
        control_limit,
        fit,
        recalibrate,
        score_days,
    )

__version__ = "0.2.0"
__all__ = [
    "InvalidInputError",
    "Model",
    "Profiles",
    "SpanwatchError",
    "TrainingError",
    "TrainingSettings",
    "control_limit",
    "fit",
    "recalibrate",
    "score_days",
]


def __getattr__(name: str) -> Any:
    # numpy and scipy load on first use, so that the command line starts quickly.
    if name in __all__:
        return getattr(import_module("spanwatch.stats"), name)
    raise AttributeError(f"module 'spanwatch' has no attribute {name!r}")
