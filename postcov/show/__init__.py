"""What a chapter shows: figures, tables, claims and sliders, in one style."""

import lazy_loader

# The names are listed in __init__.pyi, and loaded on first use, as those of `postcov` are.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
