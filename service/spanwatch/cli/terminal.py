"""Plain text for a terminal or a log: tables, wrapped lines, and progress."""

import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LOG_LINES = 5.0
_BAR = 20


def show(lines: Iterable[str]) -> None:
    """Print, replacing what the terminal cannot encode and what would control it."""
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        text = "".join(letter if letter.isprintable() else " " for letter in line)
        print(text.rstrip().encode(encoding, "replace").decode(encoding))


def table(rows: Sequence[Sequence[str]], align: str) -> Iterator[str]:
    """Indented columns. `align` has `<` or `>` for each."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, align, widths, strict=True)
        yield "  " + "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells)


def wrapped(text: str, indent: str = "  ") -> list[str]:
    width = min(max(shutil.get_terminal_size((100, 24)).columns, 60), 100)
    return textwrap.wrap(
        text,
        width,
        initial_indent=indent,
        subsequent_indent=" " * len(indent),
        break_on_hyphens=False,
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


@contextmanager
def progress_line() -> Iterator[Callable[[float, str], None]]:
    """Progress on standard error, once the work has proved long: a bar, or log lines."""
    live = sys.stderr.isatty()
    due = time.monotonic() + (_QUIET_SECONDS if live else _SECONDS_BETWEEN_LOG_LINES)
    drawn = 0

    def update(share: float, step: str) -> None:
        nonlocal due, drawn
        if time.monotonic() < due:
            return
        due = time.monotonic() + (0.1 if live else _SECONDS_BETWEEN_LOG_LINES)
        if live:
            line = f"[{'#' * round(share * _BAR):<{_BAR}}] {share:4.0%} {step}"[:79]
            print(f"\r{line:<{drawn}}", end="", file=sys.stderr, flush=True)
            drawn = len(line)
        else:
            print(f"{share:4.0%} {step}", file=sys.stderr, flush=True)

    try:
        yield update
    finally:
        if drawn:
            print(f"\r{'':<{drawn}}\r", end="", file=sys.stderr, flush=True)
