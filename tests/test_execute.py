"""Kernels: how they start, what they share, and what is said when one fails."""

import papermill
import pytest
from nbclient.exceptions import CellTimeoutError
from nbformat.v4 import new_code_cell, new_notebook

from postcov.book import execute, jupyter_kernels
from postcov.book.source import BookError


def job(label, *cells):
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    code = [new_code_cell(cell) for cell in cells]
    return execute.Job(label, new_notebook(cells=code, metadata={"kernelspec": kernel}))


@pytest.mark.slow
@pytest.mark.parametrize("forked", {jupyter_kernels._CAN_FORK, False})
def test_each_kernel_is_fresh_and_has_one_thread(monkeypatch, forked):
    monkeypatch.setattr(jupyter_kernels, "_CAN_FORK", forked)
    probe = """import os, sys, numpy, psutil
print(hasattr(numpy, "touched"), "postcov" in sys.modules, os.environ["VECLIB_MAXIMUM_THREADS"])
print("forkserver" in str(psutil.Process().cmdline()))
print(numpy.random.rand())
numpy.touched = True
import postcov.measures"""
    outcomes = []
    jobs = [job("a", probe), job("b", probe)]
    execute.execute(jobs, lambda _, outcome: outcomes.append(outcome), workers=1)
    printed = []
    for outcome in outcomes:
        (cell,) = outcome.notebook.cells
        printed.append("".join(output.text for output in cell.outputs).splitlines())
        assert printed[-1][:2] == ["False False 1", str(forked)]
        assert "postcov.measures" in outcome.modules and "postcov.kernels" not in outcome.modules
    assert printed[0][2] != printed[1][2]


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


@pytest.mark.slow
@pytest.mark.skipif(not jupyter_kernels._CAN_FORK, reason="only Linux forks its kernels")
def test_a_forked_kernel_that_cannot_start_says_why(monkeypatch, capfd, tmp_path):
    fault = "import ipykernel.kernelapp as app\napp.IPKernelApp.init_sockets = lambda self: 1 / 0"
    (tmp_path / "sitecustomize.py").write_text(fault, "utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(BookError, match="did not start"):
        execute.execute([job("a", "1"), job("b", "1")], print, workers=1)
    assert "ZeroDivisionError" in capfd.readouterr().err
