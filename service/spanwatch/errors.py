"""The one error family. Every message names the cause and, where there is one, the remedy."""


class SpanwatchError(Exception):
    """Base of every error that Spanwatch raises on purpose."""


class InvalidInputError(SpanwatchError, ValueError):
    """An argument, payload or file cannot be used as it is."""


class TrainingError(InvalidInputError):
    """The training data cannot support a model."""


class ModelFormatError(InvalidInputError):
    """A model document is damaged, or comes from a newer release."""
