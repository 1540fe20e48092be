"""A column of text as numbers: decimal marks, thousands marks, gaps and stray text."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanwatch.readings.errors import FileError, option_hint, shown
from spanwatch.readings.files.cells import is_gap, split_number
from spanwatch.readings.files.table import Column, Table
from spanwatch.readings.options import ReadOptions
from spanwatch.readings.report import FileReport
from spanwatch.stats.arrays import Floats, Mask

_MARKS = {"point": ".", "comma": ","}
_NAMES = {".": "point", ",": "comma"}
_START, _END = r"(?m)^[ (+\-−]*", r"(?:[ )\-][^\d\n]*)?$"
# 1,234 is a thousand and more, or one and a bit. 0,123 and 1,23 and 1.234,5 are never in doubt.
_DOUBTFUL = {mark: re.compile(rf"{_START}[1-9]\d{{0,2}}[{mark}]\d{{3}}{_END}") for mark in ".,"}
_DECIMAL = {
    mark: re.compile(
        rf"{_START}(?:(?:0|\d{{4,}}|[\d{other}' \xa0\u202f]{{5,}})?[{mark}]\d+"
        rf"|\d+[{mark}](?:\d\d?|\d{{4,}}|\d+[eE][-+]?\d+)|\d{{1,3}}(?:[{other}]\d{{3}}){{2,}}){_END}"
    )
    for mark, other in (".,", ",.")
}
_HUNDREDS = re.compile(rf"{_START}[1-9]\d\d{_END}")


@dataclass(frozen=True)
class Numbers:
    """`values` has NaN for a gap and where `unreadable`. `unit` was written in the cells."""

    values: Floats
    unreadable: Mask
    unit: str | None


class NumberReader:
    """Reads the columns of one table, whose other columns may settle a doubtful mark."""

    def __init__(self, table: Table, options: ReadOptions, report: FileReport) -> None:
        self._table, self._report = table, report
        self._given = _MARKS.get(options.decimal or "")
        missing = [text.strip() for text in (options.missing or "").split(",")]
        self._missing_texts = {text.casefold() for text in missing}
        self._missing_numbers = [float(n[0]) for text in missing if (n := split_number(text))]

    def read(self, column: Column) -> Numbers:
        grouping = self._grouping_mark(column)
        values: list[Floats] = []
        units: Counter[str] = Counter()
        for chunk in column.chunks:
            if grouping:
                chunk = _DOUBTFUL[grouping].sub(lambda match: match[0].replace(grouping, ""), chunk)
            values.append(self._parse(chunk, units))
        numbers = np.concatenate(values)
        unreadable = np.isinf(numbers)
        numbers[unreadable] = np.nan
        if self._missing_numbers:
            numbers[np.isin(numbers, self._missing_numbers)] = np.nan
        return Numbers(numbers, unreadable, next(iter(units), None))

    def _parse(self, chunk: str, units: Counter[str]) -> Floats:
        """Infinity marks what is unreadable, which a written infinity is too."""
        if "_" not in chunk:  # float() would take 1_0 for ten.
            try:
                cells = chunk.replace(",", ".").split("\n")
                return np.array([float(cell) if cell else math.nan for cell in cells])
            except ValueError:
                pass
        cells = chunk.split("\n")
        known = {cell: self._parse_cell(cell, units) for cell in dict.fromkeys(cells)}
        return np.array([known[cell] for cell in cells])

    def _parse_cell(self, cell: str, units: Counter[str]) -> float:
        try:
            return float(cell.replace(",", ".").replace("_", "?"))
        except ValueError:
            pass
        if is_gap(cell) or cell.strip().casefold() in self._missing_texts:
            return math.nan
        number, unit = split_number(cell) or ("inf", "")
        if unit:
            # A value in another unit than the column's first would be wrong by some factor.
            if units and unit not in units:
                return math.inf
            units[unit] += 1
        return float(number)

    def _grouping_mark(self, column: Column) -> str | None:
        """The mark that separates thousands in this column's doubtful cells, if any does."""
        shown_marks = {self._given} if self._given else _decimal_marks(column)
        if len(shown_marks) == 1 and "decimal" not in self._report.understood:
            reason = "given" if self._given else f"the numbers of {column.title.name} show it"
            self._report.decide("decimal", _NAMES[min(shown_marks)], reason)
        for mark in sorted(set(".,") - shown_marks):
            example = _search(_DOUBTFUL[mark], column, mark)
            if example is None or (mark == "." and self._table.delimiter is None):
                continue
            if shown_marks or self._groups_thousands(column, mark, example):
                return mark
        return None

    def _groups_thousands(self, column: Column, mark: str, example: str) -> bool:
        """For a column in which every marked number, such as `example`, is doubtful."""
        beside_hundreds = _search(_HUNDREDS, column) is not None
        if mark in self._file_marks:
            return False
        if self._file_marks and (
            beside_hundreds or self._table.delimiter == ("," if mark == "," else ";")
        ):
            self._report.warn(
                f"{example.strip()} in {column.title.name} is read as thousands, since the file's "
                f"other numbers have a decimal {_NAMES[min(self._file_marks)]}."
            )
            return True
        customary = mark == "." or self._table.delimiter == ";"
        if (
            not self._file_marks
            and customary
            and not (beside_hundreds and self._table.delimiter != ",")
        ):
            self._report.decide("decimal", _NAMES[mark], "it is usual with this delimiter")
            return False
        raise FileError(
            f"In {shown(example.strip())} of column {column.title.name}, the {_NAMES[mark]} may "
            f"mark decimals or thousands. Set {option_hint('decimal', 'point')} or decimal=comma.",
            option="decimal",
        )

    @cached_property
    def _file_marks(self) -> set[str]:
        return set().union(*map(_decimal_marks, self._table.columns))


def _decimal_marks(column: Column) -> set[str]:
    """The marks that some cell of the column can only be using for decimals."""
    present = {mark for mark in ".," if any(mark in chunk for chunk in column.chunks)}
    found = {mark for mark in present if _search(_DECIMAL[mark], column)}
    return found or {
        mark for mark in set(".,") - present if present and _search(_DECIMAL[mark], column)
    }


def _search(pattern: re.Pattern[str], column: Column, needs: str = "") -> str | None:
    matches = (pattern.search(chunk) for chunk in column.chunks if needs in chunk)
    return next((match[0] for match in matches if match), None)
