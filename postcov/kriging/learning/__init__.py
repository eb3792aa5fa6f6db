"""`learn` and its `Model`: arrays in, and arrays out."""

from .model import Model
from .selection import learn

__all__ = ["Model", "learn"]
