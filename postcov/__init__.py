"""Where a Gaussian process is uncertain, and why.

The paper is in `paper`, and `exact`, `bounds` and `linalg` make its objects safe and fast. `show`
and `book` build the book. `kriging` is an optional toolkit, which the paper does not need.
"""

import lazy_loader

__version__ = "0.5.0"

# The names are listed in __init__.pyi, and each module is loaded on its first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
