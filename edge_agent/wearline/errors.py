"""The errors that Wearline raises on purpose. Each says what is wrong, where, and what to do."""

__all__ = ["FormatError", "InputError", "NewerFormatError", "WearlineError"]


class WearlineError(Exception):
    """A failure whose message is fit to show a user without a traceback."""


class InputError(WearlineError, ValueError):
    """Samples, a file or a setting that cannot be used as given."""


class FormatError(InputError):
    """Stored or transmitted bytes that are damaged or of another kind."""


class NewerFormatError(FormatError):
    """Data written by a later release, which this one must leave alone."""

    def __init__(self, what: str, found: int, supported: int) -> None:
        super().__init__(
            f"{what} has format version {found}, and this release reads up to {supported}. "
            "Upgrade Wearline to open it."
        )
