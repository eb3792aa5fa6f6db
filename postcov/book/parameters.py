"""A chapter's parameters, as its ``parameters`` cell declares them, and values typed for them."""

import ast
import math
import os
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import click
from nbformat import NotebookNode

from .._base.inputs import numbers_in
from ..datasets.files.table import column_names, read_table
from ..errors import InputError

_CHOICES = "one of:"
_OF_ANY_SHAPE = ("points", "values", "x_star")
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_NOUNS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def _scalar(kind: type, text: str) -> Any:
    value = _TRUTHS[text.strip().lower()] if kind is bool else kind(text)
    if kind is float and not math.isfinite(value):
        raise ValueError(text)
    return value


def _numbers(name: str, text: str) -> list[Any]:
    """The numbers that were typed, or those of the file that was named, with a point to a row."""
    if not os.path.isfile(text):
        try:
            return numbers_in(name, text)
        except InputError as refusal:
            raise InputError(f"{refusal} Nor is that a file.") from None
    columns = list(range(1, len(column_names(text)) + 1))
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        table = read_table(text, columns).complete()
    for note in notes:
        click.echo(f"  {note.message}")
    return (table.values[:, 0] if len(columns) == 1 else table.values).tolist()


@dataclass(frozen=True)
class Parameter:
    """A chapter's parameter, typed like its default. A comment's "one of: a, b" gives choices."""

    name: str
    default: Any
    comment: str

    @property
    def choices(self) -> list[str]:
        listed = self.comment.partition(_CHOICES)[2]
        return [choice.strip() for choice in listed.split(",") if choice.strip()]

    @property
    def wanted(self) -> str:
        if isinstance(self.default, list):
            return f"a list of numbers, such as {','.join(map(str, self.default))}"
        return f"one of {', '.join(self.choices)}" if self.choices else _NOUNS[type(self.default)]

    def parse(self, text: str) -> Any:
        if self.name in _OF_ANY_SHAPE and isinstance(self.default, list):
            return _numbers(self.name, text)
        with suppress(KeyError, ValueError):
            if isinstance(self.default, list):
                items = text.strip().removeprefix("[").removesuffix("]").split(",")
                return [_scalar(type(self.default[0]), item) for item in items]
            if text in self.choices or not self.choices:
                return _scalar(type(self.default), text)
        raise click.UsageError(f"{self.name} must be {self.wanted}, not {text!r}.")

    def __str__(self) -> str:
        return f"{f'{self.name} = {self.default!r}':<28} {self.comment}".rstrip()


def declared(notebook: NotebookNode) -> dict[str, Parameter]:
    found = {}
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", []):
            for node in ast.parse(cell.source).body:
                if isinstance(node, ast.Assign):
                    line = cell.source.splitlines()[(node.end_lineno or 1) - 1]
                    comment = line.encode()[node.end_col_offset :].decode().strip(" #")
                    name = ast.unparse(node.targets[0])
                    found[name] = Parameter(name, ast.literal_eval(node.value), comment)
    return found


def listing(chapter: str, parameters: dict[str, Parameter]) -> str:
    return "\n  ".join([f"The parameters of {chapter}:", *map(str, parameters.values())])
