"""The report on a reader's own measurements: their study, its region, and the verdicts on it."""

from ..learning import Model, learn
from .region import Region
from .study import Study
from .verdicts import Verdicts

__all__ = ["Model", "Region", "Study", "Verdicts", "learn"]
