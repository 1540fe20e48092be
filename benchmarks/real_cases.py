"""The standard real cases: rock faces, a building, a bridge, a dam, roofs and wind turbines.

The data is not ours, and is read in place.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

from spanwatch.readings import Channel, ReadOptions, read_file, to_profiles
from spanwatch.stats import Profiles
from tests.shared_data import SHARED

_MIDDLE = ("roofmiddle_airmiddle_T", "roofmiddle_airtop_T", "roofmiddle_insulationtop_T")
_LEFT = ("roofleft_infrontofeave_T", "roofleft_insulationtop_T", "roofmiddle_airmiddle_T")
_BEARINGS = ("Gen_Bear_Temp_Avg", "Gen_Bear2_Temp_Avg", "Gear_Bear_Temp_Avg")
_OPERATION = ("Amb_Temp_Avg", "Grd_Prod_Pwr_Avg")
_FLOORS = ("floor13", "floor12", "floor17", "floor18")
_LOADS = ("water_level", "tb")


@cache
def _channels(file: str) -> Profiles:
    """Every channel of a file, hourly, by the file's own clock."""
    recording = read_file(SHARED / "data" / file, ReadOptions(file_timezone="local"))
    outputs = [Channel(name) for name in recording.channels]
    return to_profiles(
        recording.days(), outputs=outputs, covariates=[], timezone="UTC", step_minutes=60
    )


@dataclass(frozen=True)
class Case:
    file: str
    outputs: tuple[str, ...]
    covariates: tuple[str, ...]
    train_until: str

    def load(self) -> tuple[Profiles, Profiles]:
        """The training days and the monitored days."""
        whole = _channels(self.file)
        outputs, covariates = (
            {name: whole.outputs[name] for name in names}
            for names in (self.outputs, self.covariates)
        )
        return Profiles(whole.dates, outputs, covariates).split(self.train_until)


ROCKS = {
    name: Case(f"structures/rock_{name.lower()}.csv", ("crack",), ("temp_sensor",), "2022-06-30")
    for name in ("Zasavje", "Brezno")
}
BROCK = Case("structures/brock_commons.csv", _FLOORS, ("temp_daily",), "2018-07-13")
KW51 = Case("structures/kw51_daily.csv", ("mode6",), ("temperature",), "2019-04-18")
DAM = {
    "cb2": Case("structures/arch_dam.csv", ("cb2",), _LOADS, "2005-12-31"),
    "pzcb3": Case("structures/arch_dam.csv", ("pzcb3",), _LOADS, "2007-12-31"),
}
ROOFS = {
    "R2": Case("roofs/R2_hourly.csv", _MIDDLE, ("fmi_Te",), "2011-11-22"),
    "R3": Case("roofs/R3_hourly.csv", _LEFT, ("fmi_Te",), "2011-11-22"),
    "R4": Case("roofs/R4_hourly.csv", _MIDDLE, ("fmi_Te",), "2011-11-14"),
}
WINTER_ROOFS = [replace(case, train_until="2011-03-31") for case in ROOFS.values()]
TURBINES = {
    name: Case(f"turbines/{name}_10min.csv", _BEARINGS, _OPERATION, "2016-12-31")
    for name in ("T01", "T07")
}


def roof_channels() -> Iterator[Case]:
    """Each roof sensor alone; the standard three, and all, of temperature and of humidity; and
    every sensor together."""
    for case in ROOFS.values():
        names = tuple(name for name in _channels(case.file).outputs if name.startswith("roof"))
        sets = [*((name,) for name in names), names]
        for kind in ("_T", "_RH"):
            sets.append(tuple(name.removesuffix("_T") + kind for name in case.outputs))
            sets.append(tuple(name for name in names if name.endswith(kind)))
        yield from (replace(case, outputs=outputs) for outputs in sets)
