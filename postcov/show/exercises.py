"""The cell that checks a student's own function."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def marking() -> Iterator[None]:
    """Print how the assertions in a ``with`` block turn out, and let the notebook run on."""
    try:
        yield
    except NotImplementedError:
        print("Not attempted yet. Write the function above, and run both cells again.")
    except AssertionError as failure:
        print(f"Not right yet.\n{textwrap.indent(str(failure).strip(), '  ')}")
    except Exception as error:
        print(f"Not right yet. Checking your function raised {error!r}.")
    else:
        print("Your function passes.")
