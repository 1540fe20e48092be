"""Hand readings and our eigenfunctions to the R scripts."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from spanwatch.stats import Model, Profiles


def write_job(
    path: Path,
    model: Model,
    training: Profiles,
    *,
    monitored: Profiles | None = None,
    limits: Sequence[Sequence[float]] = (),
) -> None:
    """Write what `read_job` in r_pipeline.R reads."""
    job = {
        "slots": model.slots,
        "covariates": model.covariate_names,
        "outputs": [
            {"name": name, "functions": output.eigenfunctions.T.tolist()}
            for name, output in zip(model.output_names, model.outputs, strict=True)
        ],
        "training": _columns(training),
        "monitored": _columns(monitored) if monitored else None,
        "limits": limits,
    }
    path.write_text(json.dumps(job))


def _columns(profiles: Profiles) -> dict[str, Any]:
    days, slots = np.indices((len(profiles), profiles.slots)) + 1
    columns = {"day": days.ravel().tolist(), "slot": slots.ravel().tolist()}
    for name, values in {**profiles.outputs, **profiles.covariates}.items():
        columns[name] = [None if np.isnan(value) else value for value in values.ravel().tolist()]
    return columns
