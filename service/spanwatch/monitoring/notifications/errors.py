"""Why a notification has not arrived. The message is stored and logged, so it holds no secret."""

from spanwatch.errors import SpanwatchError


class DeliveryError(SpanwatchError):
    """The receiver cannot be reached or is out of order, so later notifications should wait."""


class RejectedError(DeliveryError):
    """The receiver works but refuses this notification. It may still take later ones."""
