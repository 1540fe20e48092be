"""The standard real cases: three timber roofs and two wind turbines. The data is not ours."""

import math
from dataclasses import dataclass

from benchmarks.simulated import shifted
from spanwatch.readings import Channel, ReadOptions, read_file, to_profiles
from spanwatch.stats import Model, Profiles, score_days
from tests.shared_data import SHARED

_MIDDLE = ("roofmiddle_airmiddle_T", "roofmiddle_airtop_T", "roofmiddle_insulationtop_T")
_LEFT = ("roofleft_infrontofeave_T", "roofleft_insulationtop_T", "roofmiddle_airmiddle_T")
_BEARINGS = ("Gen_Bear_Temp_Avg", "Gen_Bear2_Temp_Avg", "Gear_Bear_Temp_Avg")
_OPERATION = ("Amb_Temp_Avg", "Grd_Prod_Pwr_Avg")


@dataclass(frozen=True)
class Case:
    file: str
    outputs: tuple[str, ...]
    covariates: tuple[str, ...]
    train_until: str

    def load(self) -> tuple[Profiles, Profiles]:
        """The training days and the monitored days, by the file's own clock."""
        recording = read_file(SHARED / "data" / self.file, ReadOptions(file_timezone="local"))
        profiles = to_profiles(
            recording.days(),
            outputs=[Channel(name, "K") for name in self.outputs],
            covariates=[Channel(name) for name in self.covariates],
            timezone="UTC",
            step_minutes=60,
        )
        return profiles.split(self.train_until)


ROOFS = {
    "R2": Case("roofs/R2_hourly.csv", _MIDDLE, ("fmi_Te",), "2011-11-22"),
    "R3": Case("roofs/R3_hourly.csv", _LEFT, ("fmi_Te",), "2011-11-22"),
    "R4": Case("roofs/R4_hourly.csv", _MIDDLE, ("fmi_Te",), "2011-11-14"),
}
TURBINES = {
    name: Case(f"turbines/{name}_10min.csv", _BEARINGS, _OPERATION, "2016-12-31")
    for name in ("T01", "T07")
}


def step_responses(model: Model, monitored: Profiles, size: float) -> tuple[list[float], float]:
    """Add a step to the first output at onsets 30 days apart.

    Returns:
        The days to the first alarm from each onset, 1 being the onset itself; and the share of
        the later days with that output that are alarmed.
    """
    name, delays, later = model.output_names[0], [], []
    for onset in range(0, len(monitored) - 29, 30):
        results = score_days(model, shifted(monitored, name, size, onset))[onset:]
        first = next((row for row, result in enumerate(results) if result.alarm), len(results))
        delays.append(first + 1 if first < len(results) else math.inf)
        later += [bool(result.alarm) for result in results[first:] if name in result.scores]
    return delays, sum(later) / max(len(later), 1)
