"""A file's cells as columns of text: the one form that every format is brought into."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spanwatch.readings import options as limits
from spanwatch.readings.errors import FileError, FileTooLargeError, listed, option_hint, shown
from spanwatch.readings.files.containers import check_size
from spanwatch.readings.files.names import Title, find_title

Codes: TypeAlias = NDArray[np.int32]


class Row(NamedTuple):
    """`number` counts from 1, as an editor or a spreadsheet does."""

    number: int
    cells: list[str]


class Column:
    """Cells joined by line ends into long strings, which take no more memory than the file."""

    def __init__(self, title: Title) -> None:
        self.title = title
        self.chunks: list[str] = []

    def extend(self, cells: Sequence[str]) -> None:
        chunk = "\n".join(cells)
        if chunk.count("\n") >= len(cells):
            chunk = "\n".join(cell.replace("\n", " ") for cell in cells)
        if cells:
            self.chunks.append(chunk)

    def sample(self, size: int = 200) -> list[str]:
        """Filled cells from all along the column, in order."""
        chunks = self.chunks[:: max(len(self.chunks) // 4, 1)]
        filled = [cell for chunk in chunks for cell in chunk.split("\n") if cell.strip()]
        return [cell.strip() for cell in filled[:: max(len(filled) // size, 1)]]

    def cell(self, index: int) -> str:
        for chunk in self.chunks:
            length = chunk.count("\n") + 1
            if index < length:
                return chunk.split("\n", index + 1)[index].strip()
            index -= length
        raise IndexError(index)

    def batches(self) -> Iterator[list[str]]:
        return (chunk.split("\n") for chunk in self.chunks)

    def categories(self) -> tuple[list[str], Codes]:
        """The distinct cells in order of appearance, and each row's place among them."""
        places: dict[str, int] = {}
        codes = [
            np.array([places.setdefault(cell.strip(), len(places)) for cell in cells], np.int32)
            for cells in self.batches()
        ]
        return list(places), np.concatenate(codes)


@dataclass
class Table:
    """Columns of equal length.

    Attributes:
        rows: each row's number in the file.
        preamble: the lines above and just below the titles.
        delimiter: None for a format whose numbers are typed, and so written with a point here.
        open_ended: the column whose last cell ends the file with no line end after it.
    """

    columns: list[Column]
    rows: Codes
    preamble: list[str] = field(default_factory=list)
    delimiter: str | None = None
    open_ended: Column | None = None

    def named(self, name: str, option: str) -> Column:
        """The column that an option names, by title or by number."""
        index = find_title(name.strip(), [column.title for column in self.columns])
        if index is None and name.isdecimal() and len(name) < 6:
            index = int(name) - 1
        if index is None or not 0 <= index < len(self.columns):
            raise FileError(
                f"The file has no column {shown(name)}. Set {option_hint(option, 'NAME')} to one "
                f"of {listed([column.title.name for column in self.columns])}.",
                option=option,
            )
        return self.columns[index]


def check_shape(rows: int, columns: int, characters: int = 0) -> None:
    if columns > limits.MAX_COLUMNS:
        raise FileTooLargeError(
            f"The file has more than {limits.MAX_COLUMNS} columns or channels. "
            "Export only those that are needed."
        )
    if rows * columns > limits.MAX_CELLS:
        raise FileTooLargeError(
            f"The file has more than {limits.MAX_CELLS:,} cells. Split it, for example by year."
        )
    check_size(characters, unpacked=True)
