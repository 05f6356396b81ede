"""The errors and warnings that users can catch."""


class InputError(ValueError):
    """Bad input. The message is one line that names the key and the rule."""


class SolverError(RuntimeError):
    """A solve failed, so there is no number to give."""


class InputWarning(UserWarning):
    """Input that is allowed but probably not what was meant."""


class AccuracyWarning(UserWarning):
    """A result that is not within the tolerance, or a method that is unstable as set."""
