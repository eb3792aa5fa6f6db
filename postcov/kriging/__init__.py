"""The optional toolkit, which carries the paper's ideas to a reader's own data, at any size.

The paper's chapters need none of it. `learning` chooses and fits a model, `joint` gives averages
and draws, `certified` encloses the variance, `placement` proposes where to measure next, and
`report` writes chapter 6.3's answers.
"""

import lazy_loader

# The names are listed in __init__.pyi, and loaded on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
