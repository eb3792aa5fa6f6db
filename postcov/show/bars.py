"""`thresholds`, under the name that released notebooks know it by."""

from .thresholds import *  # noqa: F403
