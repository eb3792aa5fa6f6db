from . import beyond as beyond
from . import bounds as bounds
from . import datasets as datasets
from . import errors as errors
from . import kriging as kriging
from . import linalg as linalg
from . import measures as measures
from . import paper as paper
from .errors import AccuracyWarning as AccuracyWarning
from .errors import InputError as InputError
from .errors import TooLargeError as TooLargeError
from .exact.indicators import Indicator as Indicator
from .exact.kernels import Exponential as Exponential
from .exact.kernels import Gaussian as Gaussian
from .exact.kernels import Kernel as Kernel
from .exact.kernels import Matern as Matern
from .exact.neighbors import NearestNeighbors as NearestNeighbors
from .exact.posterior import Posterior as Posterior
from .exact.training import fit as fit
from .exact.training import fit_kernel as fit_kernel
from .kriging import CovarianceFactor as CovarianceFactor
from .kriging import Model as Model
from .kriging import learn as learn
from .kriging import propose as propose
from .kriging import variance_bounds as variance_bounds
from .linalg.solver import solve as solve

__version__: str
