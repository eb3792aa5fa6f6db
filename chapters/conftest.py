"""Makes `pytest --nbval chapters/` compare each chapter with its results in expected/."""

from postcov.book.nbval_plugin import pytest_configure, pytest_make_collect_report

__all__ = ["pytest_configure", "pytest_make_collect_report"]
