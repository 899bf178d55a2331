"""What the package raises and warns of."""

from __future__ import annotations

import sys
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hbvm._result import Result


class InputError(ValueError):
    """The problem or an option is wrong. The message names the key and the cause."""


class IntegrationError(RuntimeError):
    """A solver failed. For a run, `result` holds all up to the last good step."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


class AccuracyWarning(UserWarning):
    """A run finished, but with something that may have cost accuracy."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warns at the user's own line, however deep in this package or SciPy the call is."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("hbvm.", "scipy.")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
