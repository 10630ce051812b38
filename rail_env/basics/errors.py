"""What a user's mistakes raise, and what their doubtful inputs warn."""


class InputError(ValueError):
    """A mistake in something that the user gave. The message names the file, the place and the cause."""


class InputWarning(UserWarning):
    """Input that is usable, but holds something that the user should know of."""
