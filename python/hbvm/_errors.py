"""What the package raises and warns of."""

import sys
import warnings


class InputError(ValueError):
    """The problem or an option is wrong. The message names the key and the cause."""


class AccuracyWarning(UserWarning):
    """A run finished, but with something that may have cost accuracy."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warns at the user's own line, however deep in this package or SciPy the call is."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("hbvm.", "scipy.")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
