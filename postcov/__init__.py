"""Where a Gaussian process is uncertain, and why: exactly, by indicators, and with guarantees."""

import lazy_loader

__version__ = "0.5.0"

# The names are listed in __init__.pyi. Each module is loaded on its first use, so the modules that
# a chapter has loaded are all that can affect it, and the build can tell when to run it again.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
