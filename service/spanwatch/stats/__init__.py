"""The method, on numpy and scipy. Nothing here reads or writes a file."""

from spanwatch.stats.profiles import DayWarning, Profiles, slot_hours
from spanwatch.stats.settings import Method, TrainingSettings

__all__ = ["DayWarning", "Method", "Profiles", "TrainingSettings", "slot_hours"]
