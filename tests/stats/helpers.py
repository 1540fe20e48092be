"""Simulated profiles for the method's tests."""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.simulated import Scenario
from spanwatch import TrainingSettings, fit

PAPER = TrainingSettings(method="paper")
LEVEL_SD = np.sqrt(8 / 24)


def draw(days, seed=0, **scenario):
    return Scenario(**scenario).draw(np.random.default_rng(seed), days)


def split(profiles, days):
    return profiles.select(slice(days)), profiles.select(slice(days, None))


@cache
def _trained(method):
    training, later = split(draw(320), 200)
    return fit(training, TrainingSettings(method=method)), later


def trained(method="robust"):
    """A model of 200 days, and a copy of the 120 healthy days after them."""
    model, later = _trained(method)
    return model, later.select(np.ones(len(later), dtype=bool))


def with_outputs(profiles, **outputs):
    return replace(profiles, outputs={**profiles.outputs, **outputs})


def codes(result):
    return {(warning.code, warning.channel) for warning in result.warnings}


def alarms(results):
    return np.array([bool(result.alarm) for result in results])


def t2s(results):
    return np.array([np.nan if result.t2 is None else result.t2 for result in results])
