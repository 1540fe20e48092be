"""What can be wrong with a profile or a file."""

from collections.abc import Sequence

from spanwatch.errors import InvalidInputError, SpanwatchError


class ProfileError(InvalidInputError):
    """A posted profile cannot be used. `field` is the path of the offending part."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"{field} {problem}")
        self.field = field


class FileError(InvalidInputError):
    """A file cannot be read as it is. `option` is the `ReadOptions` field that settles it."""

    def __init__(self, message: str, *, option: str | None = None) -> None:
        super().__init__(message)
        self.option = option


class FileTooLargeError(FileError):
    """A file is past a size limit, as sent or after decompression."""


class StoredReadingsError(SpanwatchError):
    """Stored readings are damaged, or come from a newer release."""


def shown(value: object) -> str:
    """A user's value as it may stand in a message: quoted, on one line, and short."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:56]}...{text[-1]}"


def listed(names: Sequence[str], most: int = 30) -> str:
    text = ", ".join(
        name if name.isprintable() and len(name) < 80 else shown(name) for name in names[:most]
    )
    return f"{text} and {len(names) - most} more" if len(names) > most else text or "none"


def option_hint(name: str, example: str) -> str:
    """An option in both its spellings, since the reader serves commands and routes alike."""
    return f"{name}={example} (--{name.replace('_', '-')} on the command line)"
