"""A function's own source, shown beside the equation that it computes."""

import inspect
from collections.abc import Callable
from typing import Any

from IPython.display import display

from .records import Bundle


def source(*functions: Callable[..., Any]) -> None:
    """Show the code of `functions`, read from the file in which they are defined."""
    code = f"# {functions[0].__module__}\n" + "\n".join(map(inspect.getsource, functions))
    display(Bundle({"text/markdown": f"```python\n{code}```", "text/plain": code}), raw=True)
