"""The package's exceptions and warnings."""

import inspect
import warnings
from pathlib import Path


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class TooLargeError(InputError, MemoryError):
    """The job would not fit in memory, and was refused before it allocated any."""


class AccuracyWarning(UserWarning):
    """The result is less accurate than was asked for. The message says how."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the caller's line, however deep in the package the cause lies."""
    package = Path(__file__).parent
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_back and Path(frame.f_code.co_filename).is_relative_to(package):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
