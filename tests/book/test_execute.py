"""Kernels: how they start, what they share, and what is said when one fails."""

import papermill
import pytest
from nbclient.exceptions import CellTimeoutError
from nbformat.v4 import new_code_cell, new_notebook

from postcov.book import execute
from postcov.book.source import BookError


def job(label, *cells):
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    code = [new_code_cell(cell) for cell in cells]
    return execute.Job(label, new_notebook(cells=code, metadata={"kernelspec": kernel}))


@pytest.mark.slow
def test_each_kernel_is_fresh_and_has_one_thread_and_a_warning_names_no_file():
    probe = """import os, sys, numpy, warnings
print(hasattr(numpy, "touched"), "postcov" in sys.modules, os.environ["VECLIB_MAXIMUM_THREADS"])
print(numpy.random.rand())
numpy.touched = True
sys.stdout.flush()
warnings.warn("Mind this.")"""
    outcomes = []
    jobs = [job("a", probe), job("b", probe)]
    execute.execute(jobs, lambda _, outcome: outcomes.append(outcome), workers=1)
    printed = []
    for outcome in outcomes:
        (cell,) = outcome.notebook.cells
        printed.append("".join(output.text for output in cell.outputs).splitlines())
        assert (
            printed[-1][::2] == ["False False 1", "UserWarning: Mind this."]
            and len(printed[-1]) == 3
        )
    assert printed[0][1] != printed[1][1]


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (CellTimeoutError("Timeout waiting for IOPub output"), "did not arrive in time"),
        (RuntimeError("Kernel didn't respond"), "did not start. Kernel didn't respond"),
    ],
)
def test_a_slow_kernel_is_not_blamed_on_memory(monkeypatch, error, message):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(papermill, "execute_notebook", fail)
    with pytest.raises(BookError, match=message) as caught:
        execute.execute([job("a", "1")], print)
    assert "memory" not in caught.value.message
