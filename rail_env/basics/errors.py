"""What a user's mistakes raise, and what their doubtful inputs warn."""


class InputError(ValueError):
    """A mistake in something that the user gave. The message names the file, the place and the cause."""


class InputWarning(UserWarning):
    """Input that is usable, but holds something that the user should know of."""


def refuse_newer(version: object, newest: int, label: object) -> None:
    """For a file's `format_version`. What is no whole number is left to the format's own check."""
    if isinstance(version, int) and version > newest:
        raise InputError(f"{label}: format {version} is newer than this release reads; upgrade rail-env")
