"""Finding the column titles among a file's first rows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from spanwatch.readings.errors import FileError, option_hint
from spanwatch.readings.files.cells import Kind, classify
from spanwatch.readings.files.names import Title, is_time_word, is_unit, parse_title, tidy
from spanwatch.readings.files.table import Row
from spanwatch.readings.report import FileReport

_VALUES = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)
_ENOUGH_DATA_ROWS = 300
_MAX_ROWS_BELOW_TITLES = 8


@dataclass(frozen=True)
class Header:
    """Where the data starts and what its columns are called.

    Attributes:
        cells: the title row as written, by which a repetition further down is known.
        start: the place in the given rows of the first one after the header.
        preamble: the header's other lines.
    """

    titles: list[Title]
    cells: list[str]
    start: int
    preamble: list[str]


def data_rows(rows: Sequence[Row]) -> list[int]:
    """The places of the first rows that look like readings."""
    dated: dict[int, list[int]] = {}
    numeric: list[int] = []
    for index, row in enumerate(rows):
        kinds = [classify(cell) for cell in row.cells[:60]]
        if Kind.DATE in kinds and (Kind.NUMBER in kinds or Kind.GAP in kinds):
            dated.setdefault(kinds.index(Kind.DATE), []).append(index)
        elif sum(kind in _VALUES for kind in kinds) >= 2 and not any(map(is_time_word, row.cells)):
            numeric.append(index)
        if max(map(len, [numeric, *dated.values()])) >= _ENOUGH_DATA_ROWS:
            break
    best = max(dated.values(), key=len, default=[])
    if best and (len(best) >= len(numeric) / 3 or best[-1] > numeric[-1]):
        return best
    # Times are numbers here, so only their width tells the readings from the notes above them.
    usual = _usual_width([rows[index] for index in numeric]) if numeric else 0
    return [index for index in numeric if len(rows[index].cells) >= usual - 1]


def find_header(rows: Sequence[Row], header_row: int | None, report: FileReport) -> Header:
    """`rows` are the file's first rows, without the blank ones."""
    data = data_rows(rows)
    if not data:
        data = _rows_of_gaps(rows, header_row)
    sample = [rows[index] for index in data]
    place, reason = _place_of_titles(rows, data, header_row, report)
    report.decide("header_row", 0 if place is None else rows[place].number, reason)
    if place is None:
        start, cells, titles = data[0], [], []
        if start and header_row is None:
            report.warn(
                f"No row above row {rows[start].number} looks like column names, so the columns "
                f"are numbered. If one is, set {option_hint('header_row', 'N')}."
            )
    else:
        start = _end_of_header(rows, place, set(data))
        cells = _aligned(rows[place].cells, sample)
        below = [row.cells for row in rows[place + 1 : start]]
        above = rows[place - 1].cells if place else []
        titles = _titles(cells, above, below, campbell=report.format == "Campbell TOA5")
    while titles and not titles[-1].text:
        titles.pop()
    # Columns without a title count if they are often filled; otherwise they mark a damaged row.
    widths = sorted(filled_width(row.cells) for row in sample)
    width = max(len(titles), widths[len(widths) * 4 // 5 if titles else -1])
    titles += [Title("", "")] * (width - len(titles))
    titles = [t if t.name else replace(t, name=f"column{n}") for n, t in enumerate(titles, 1)]
    preamble = [" ".join(row.cells)[:500] for i, row in enumerate(rows[:start]) if i != place]
    return Header(titles, cells, start, preamble)


def filled_width(cells: Sequence[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def _rows_of_gaps(rows: Sequence[Row], header_row: int | None) -> list[int]:
    """A file may start with thousands of rows that have a time and no reading."""
    if header_row is not None:
        data = [index for index, row in enumerate(rows) if row.number > header_row]
    else:
        data = [
            index
            for index, row in enumerate(rows)
            if len(row.cells) > 1 and any(classify(cell) in _VALUES for cell in row.cells[:60])
        ]
    if not data:
        raise FileError(
            "The file has no row with a time and a reading. If it should have, check the export, "
            f"or set {option_hint('delimiter', 'semicolon')} or {option_hint('header_row', 'N')}."
        )
    return data


def _place_of_titles(
    rows: Sequence[Row], data: list[int], header_row: int | None, report: FileReport
) -> tuple[int | None, str]:
    campbell = rows[0].cells[0].strip() == "TOA5" and len(rows) > 1
    if campbell:
        report.format = "Campbell TOA5"
    elif any("LGR S/N" in cell or "Plot Title" in cell for row in rows[:2] for cell in row.cells):
        report.format = "HOBOware"
    if header_row is not None:
        place = next((index for index, row in enumerate(rows) if row.number == header_row), None)
        if place is None and header_row:
            raise FileError(
                f"Row {header_row} is empty or too far down to hold the column names. "
                f"Correct {option_hint('header_row', 'N')}.",
                option="header_row",
            )
        return place, "given"
    if campbell:
        return 1, "a TOA5 table has its names there"
    columns = _column_kinds([rows[index] for index in data[:: max(len(data) // 40, 1)]])
    # A note above the titles can look like a reading, so the search goes a few readings deep.
    candidates = sorted(set(range(data[min(len(data) - 1, 4)])) - set(data))
    scores = {index: _title_score(rows[index].cells, columns) for index in candidates}
    best = max(scores, key=lambda index: (scores[index], index < data[0], index), default=None)
    if best is None or scores[best] < (0.3 if best < data[0] else 0.9):
        return None, "no row names the columns, so they are numbered"
    first = next(index for index in candidates if rows[index].cells == rows[best].cells)
    return first, "its cells name the columns of readings"


def _column_kinds(sample: Sequence[Row]) -> dict[int, Kind]:
    counts: dict[int, Counter[Kind]] = {}
    for row in sample:
        for place, cell in enumerate(row.cells):
            if (kind := classify(cell)) is not Kind.BLANK:
                counts.setdefault(place, Counter())[Kind.NUMBER if kind is Kind.GAP else kind] += 1
    return {place: kinds.most_common(1)[0][0] for place, kinds in sorted(counts.items())}


def _title_score(cells: Sequence[str], columns: dict[int, Kind]) -> float:
    """About 1 for a distinct name over each column of values, and more if one names a time."""
    texts = {place: cell.strip() for place, cell in enumerate(cells) if cell.strip()}
    if any(classify(text) in (Kind.DATE, Kind.CLOCK) for text in texts.values()):
        return 0.0
    times = [place for place, kind in columns.items() if kind in (Kind.DATE, Kind.CLOCK)]
    values = [place for place in columns if place not in times]
    names_time = any(is_time_word(texts.get(place, "")) for place in times or columns)
    weights = {}
    for text in (texts[place] for place in values if place in texts):
        if classify(text) in (Kind.NUMBER, Kind.GAP) and not text.startswith("#"):
            weights[text] = 0.6 * names_time
        else:
            weights[text] = (0.7 if names_time else 0.35) if is_unit(text) else 1.0
    if values and not weights and not (names_time and len(texts) > 1):
        return 0.0
    # `Serial number:, 1234` is a note, however well it covers a narrow table.
    labels = sum(text.endswith(":") for text in texts.values()) / max(len(texts), 1)
    coverage = sum(weights.values()) / len(values) if values else float(len(texts) > 1)
    return round(coverage + 0.4 * names_time - 0.5 * labels, 2)


def _end_of_header(rows: Sequence[Row], place: int, data: set[int]) -> int:
    end = place + 1
    while end < min(len(rows), place + 1 + _MAX_ROWS_BELOW_TITLES) and end not in data:
        kinds = [classify(cell) for cell in rows[end].cells[:60]]
        # A row with numbers may be a reading whose time is damaged, which must be reported.
        if Kind.DATE in kinds or Kind.CLOCK in kinds or kinds.count(Kind.NUMBER) > len(kinds) / 3:
            break
        end += 1
    return end


def _usual_width(sample: Sequence[Row]) -> int:
    return Counter(len(row.cells) for row in sample).most_common(1)[0][0]


def _aligned(cells: list[str], sample: Sequence[Row]) -> list[str]:
    """Mend title rows that are one cell short of the data, or one long."""
    cells = [cell.strip() for cell in cells]
    missing = _usual_width(sample) - len(cells)
    if missing == -1 and cells[0] in ("#", "%", "//"):
        return cells[1:]
    if len(cells[0]) > 1:
        cells[0] = cells[0].lstrip("#%;\\ ") or cells[0]
    named = next((place for place, cell in enumerate(cells) if is_time_word(cell)), None)
    if missing != 1 or named is None:
        return cells
    kinds = _column_kinds(sample[:20])
    if kinds.get(named) is not Kind.DATE and kinds.get(named + 1) is Kind.DATE:
        return ["", *cells]  # R writes no title over its row numbers.
    one_title = named + 1 == len(cells) or not is_time_word(cells[named + 1])
    if one_title and kinds.get(named + 1) is Kind.CLOCK:
        return [*cells[: named + 1], "time of day", *cells[named + 1 :]]
    return cells


def _titles(
    cells: list[str], above: list[str], below: list[list[str]], *, campbell: bool
) -> list[Title]:
    titles = [Title(tidy(cell), tidy(cell)) if campbell else parse_title(cell) for cell in cells]
    units = next((row for row in below if campbell or _is_unit_row(row)), [])
    for place, unit in enumerate(map(str.strip, units[: len(titles)])):
        text = tidy(unit[1:-1] if unit[:1] + unit[-1:] in ("[]", "()") else unit)
        if text.strip("-") not in ("", "none") and not titles[place].unit:
            titles[place] = replace(titles[place], unit=text)
    neighbour = next((row for row in below if row is not units and filled_width(row) > 1), above)
    group = ""
    for place, title in enumerate(titles):
        own = tidy(neighbour[place]) if place < len(neighbour) else ""
        group = own or group
        if not title.text and own and filled_width(neighbour) > 1:
            titles[place] = parse_title(own)
        elif not title.detail and filled_width(neighbour) > 1:
            titles[place] = replace(title, detail=group)
    return titles


def _is_unit_row(cells: Sequence[str]) -> bool:
    texts = [cell.strip() for cell in cells[1:] if cell.strip()]
    return bool(texts) and sum(map(is_unit, texts)) >= len(texts) / 3
