"""Reads a small file of a test's own, and collects what the reader warns of."""

import warnings

from postcov.datasets.files.table import read_table


def write(folder, content, name="data"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, columns, name="data", **options):
    """The table, and its warnings on one line each."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = read_table(write(folder, content, name), columns, **options)
    # The garbage collector can run at any time, and then warns of what other tests left open.
    caught = [w for w in caught if w.category is not ResourceWarning or str(folder) in str(w)]
    assert [str(warning) for warning in caught if warning.category is not UserWarning] == []
    return table, "\n".join(str(warning.message) for warning in caught)
