from . import report as report
from .certified import variance_bounds as variance_bounds
from .joint import CovarianceFactor as CovarianceFactor
from .learning import Model as Model
from .learning import learn as learn
from .placement import propose as propose
