"""What the real cases would give with each chosen constant of `robust` at half and twice its value.

Run from the project's root: python -m benchmarks.constants
"""

import sys
from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from benchmarks.detectors import Spanwatch, Steps, Tally
from benchmarks.real_cases import BROCK, ROCKS, ROOFS, WINTER_ROOFS
from benchmarks.tables import header, in_parallel, row

# By name in the code: what the docs call it.
CONSTANTS = {
    "OUTLYING": "Outlier, in sd",
    "CLEAR": "A clear step or trend in training, in standard errors",
    "_STEP_POWER": "Power of the step test's margin",
    "_MEMORY": "Readings in the recent scatter",
    "ALONE": "Factor on a step that one reading shows",
    "_LATEST_RELEASE": "Release of a very clear step, in sd",
    "_HARDEST_PULL": "Hardest pull on the quicker average, in sd",
    "_ENDED": "Evidence that a change has ended",
    "_EXTRAPOLATION_DOUBT": "Doubt of an extrapolated effect",
    "_PASSING_DOUBT": "Share of the doubt that cannot be learnt",
    "_MOST_DOUBT": "Most doubt, in sd",
    "_AGEING": "Ageing of a contrast",
}
_STEPPED = (*ROCKS.values(), BROCK, *ROOFS.values())
_HUMIDITY = [
    replace(case, outputs=tuple(name.removesuffix("_T") + "_RH" for name in case.outputs))
    for case in ROOFS.values()
]


def _holders(name: str) -> list[object]:
    modules = (m for key, m in sys.modules.items() if key.startswith("spanwatch.stats.robust."))
    return [module for module in modules if hasattr(module, name)]


def _figures(setting: tuple[str, float]) -> tuple[float, float, float, float]:
    """The geometric mean of the smallest steps; then the shares of days in alarm with twice those
    steps, with none, and on the roofs that were trained on a winter."""
    name, factor = setting
    with ExitStack() as patches:
        for module in _holders(name):
            patches.enter_context(patch.object(module, name, factor * getattr(module, name)))
        stepped, humid, winter = (
            [Spanwatch(*case.load()) for case in cases]
            for cases in (_STEPPED, _HUMIDITY, WINTER_ROOFS)
        )
        sizes = [Steps(run).smallest() for run in stepped]
        held = np.mean(
            [Steps(run).held(2 * size) for run, size in zip(stepped, sizes, strict=True)]
        )
    healthy, unseen = (
        sum((Tally.of(run.alarms) for run in runs), Tally()).share
        for runs in (stepped + humid, winter)
    )
    return float(np.exp(np.log(sizes).mean())), float(held), healthy, unseen


def main() -> None:
    settings = [(name, factor) for name in CONSTANTS for factor in (0.5, 2)]
    chosen, *others = in_parallel(_figures, [("OUTLYING", 1), *settings])

    def cells(*runs: tuple[float, float, float, float]) -> list[str]:
        sizes, held, healthy, winter = np.transpose(runs)
        columns = (sizes / chosen[0], ".2f"), (held, ".0%"), (healthy, ".1%"), (winter, ".0%")
        texts = (" / ".join(format(value, spec) for value in own) for own, spec in columns)
        return [text.replace("inf", "none") for text in texts]

    header("Constant", "Value", "Smallest step", "Twice that: in alarm", "False alarms", "Winter")
    row("As chosen", "", *cells(chosen))
    for (name, label), half, twice in zip(
        CONSTANTS.items(), others[::2], others[1::2], strict=True
    ):
        row(label, f"{getattr(_holders(name)[0], name):g}", *cells(half, twice))


if __name__ == "__main__":
    main()
