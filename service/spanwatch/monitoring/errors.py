"""Why a use case refuses."""

from spanwatch.errors import SpanwatchError


class NotFoundError(SpanwatchError):
    """The thing that was named does not exist."""


class ConflictError(SpanwatchError):
    """The request is well formed, but what is stored does not allow it."""


class UnknownKeyError(SpanwatchError):
    """No key was given, or it is unknown or revoked."""


class ForbiddenError(SpanwatchError):
    """The key's role or structures do not cover the request."""
