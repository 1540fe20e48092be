"""A file's summary, as `Recording.summary` gives it, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from spanwatch.cli.terminal import counted, table, wrapped

_EXAMPLES = 3


def describe_file(name: str, summary: Mapping[str, Any]) -> Iterator[str]:
    yield headline(name, summary)
    rows = [["Channel", "Unit", "Readings", "Min", "Mean", "Max"]]
    for channel, facts in summary["channels"].items():
        numbers = (
            "" if facts[key] is None else f"{facts[key]:.7g}" for key in ("min", "mean", "max")
        )
        rows.append([channel, facts["unit"] or "", f"{facts['count']:,}", *numbers])
    yield from ("", *table(rows, "<<>>>>"), "", "Read as")
    decisions = [
        [f"--{option.replace('_', '-')}", choice["value"], choice["reason"]]
        for option, choice in summary["understood"].items()
    ]
    yield from table(decisions, "<<<")
    ignored: dict[str, list[str]] = {}
    for column, reason in summary["ignored_columns"].items():
        ignored.setdefault(reason, []).append(column)
    if ignored:
        yield from ("", "Columns left out")
    for reason, columns in ignored.items():
        yield from wrapped(", ".join(columns), f"  {reason}: ")
    yield from describe_problems(summary)


def headline(name: str, summary: Mapping[str, Any]) -> str:
    line = f"{name}: {summary['format']}, {counted(summary['rows'], 'row')}"
    if summary["first"] is None:
        return line
    return (
        f"{line} from {summary['first'].replace('T', ' ')} to {summary['last'].replace('T', ' ')}"
    )


def describe_guesses(summary: Mapping[str, Any]) -> Iterator[str]:
    """The guesses that decide on which day a reading falls."""
    for option, subject in (("date_order", "Dates are"), ("file_timezone", "The clock is")):
        choice = summary["understood"].get(option)
        if choice and choice["reason"] != "given" and choice["value"] not in ("local", "stated"):
            yield from wrapped(f"{subject} read as {choice['value']}: {choice['reason']}.")


def describe_problems(summary: Mapping[str, Any]) -> Iterator[str]:
    if summary["skipped_counts"]:
        yield from ("", "Skipped")
    for reason, count in summary["skipped_counts"].items():
        yield f"  {reason.replace('_', ' ')}: {count:,}"
        for entry in [entry for entry in summary["skipped"] if entry["reason"] == reason][
            :_EXAMPLES
        ]:
            yield from wrapped(entry["message"], f"    row {entry['row']}: ")
    if summary["warnings"]:
        yield from ("", "Check the file")
    for warning in summary["warnings"]:
        yield from wrapped(warning, "  - ")
