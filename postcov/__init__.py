"""Where a Gaussian process is uncertain, and why: exactly, by indicators, and with guarantees."""

import lazy_loader

__version__ = "0.5.0"

# The names are listed in __init__.pyi, and each module is loaded on its first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
