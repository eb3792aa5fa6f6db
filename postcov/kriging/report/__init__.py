"""The report on a reader's own measurements: their study, its region, and the verdicts on it."""

from .averages import Averages
from .region import Region
from .study import Study, layout_of
from .verdicts import Verdicts

__all__ = ["Averages", "Region", "Study", "Verdicts", "layout_of"]
