"""A reader's files as arrays, and arrays as tables in the terms of those files."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.arrays import Array, Indices
from ..._base.dates import as_dates
from ..._base.inputs import as_choice
from ...datasets import terrain
from ...datasets.files.names import split_names
from ...datasets.files.table import Table, column_names, read_table
from ...errors import InputError
from ..learning.readings import require_enough
from ..learning.space import named_degrees

if TYPE_CHECKING:
    import pandas as pd

_SAMPLE = "the book's sample of terrain, since no file was given"
_SAMPLE_ROWS = 500  # rows of the terrain, to which a dozen models are fitted in a second or two
_SAMPLE_UNITS = {"east": "km", "north": "km", "height": "m"}
_ANSWERS = {"auto": None, "yes": True, "no": False}
_DECIMAL_MARKS = {"auto": None, "point": ".", "comma": ",", ".": ".", ",": ","}
_DIGITS_OF_A_RANGE = 4  # which locate a place to a thousandth of the survey's width, or better
_FEWEST_DIGITS = 5


def require_variation(S: Array, y: Array, inputs: list[str], target: str) -> None:
    require_enough(S)
    if not np.ptp(y):
        raise InputError(
            f"The target {target!r} is constant: {y[0]:g} in every row. There is no variation "
            "to learn from. Choose another target."
        )
    for name, column in zip(inputs, S.T, strict=True):
        if not np.ptp(column):
            raise InputError(
                f"The input {name!r} is constant: {column[0]:g} in every row, so it cannot "
                "tell places apart. Leave it out of inputs."
            )


def _as_word(value: Any) -> str:
    """A setting as the command line gives it. In a notebook it may be any value of Python's."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ",".join(map(str, value)) or "none"
    return "auto" if value in (None, "") else str(value)


def reading_options(settings: dict[str, Any]) -> dict[str, Any]:
    """The chapter's parameters as the arguments of `read_table`."""
    words = {name: _as_word(value) for name, value in settings.items()}
    options: dict[str, Any] = {name: word for name, word in words.items() if word != "auto"}
    if mark := options.get("decimal"):
        options["decimal"] = _DECIMAL_MARKS[as_choice("decimal", mark, _DECIMAL_MARKS)]
    if codes := options.get("missing"):
        options["missing"] = [] if codes == "none" else split_names(codes)
    if options.get("first_year", "").isdecimal():
        options["first_year"] = int(options["first_year"])
    for name in options.keys() & {"header", "units"}:
        answer = {"true": "yes", "false": "no"}.get(options[name].lower(), options[name])
        options[name] = _ANSWERS[as_choice(name, answer, _ANSWERS)]
    return options


def layout_of(settings: dict[str, Any]) -> dict[str, Any]:
    """The options that find a file's column names. `Study.load` reports a bad setting."""
    with suppress(InputError):
        options = reading_options(settings)
        return {name: options.get(name) for name in ("header", "delimiter", "sheet")}
    return {}


def _geography(S: Array, inputs: list[str], degrees: str) -> tuple[list[int], list[str]]:
    """The positions of the longitude and the latitude, if any, and notes for the reader."""
    forced = _ANSWERS[as_choice("degrees", _as_word(degrees), _ANSWERS)]
    pair = named_degrees(inputs)
    if forced is False or not (pair or forced):
        return [], []
    if len(inputs) < 2:
        raise InputError("degrees needs two inputs, the longitude and the latitude. Name both.")
    pair = pair or [0, 1]
    longitude, latitude = (inputs[position] for position in pair)
    if (np.abs(S[:, pair]) <= [360, 90]).all():
        return pair, [
            f"The inputs {longitude} and {latitude} are taken as degrees east and north, so "
            "distances are in km, on the sphere. If they are not degrees, set degrees to no."
        ]
    cause = (
        f"{longitude} and {latitude} go beyond ±360 or ±90, so they cannot be a longitude and a "
        "latitude in degrees."
    )
    if forced:
        raise InputError(f"{cause} Name the longitude first, or set degrees to no.")
    return [], [f"{cause} They are taken as plain coordinates."]


def _require_same_kinds(data: Table, places: Table) -> None:
    for name, in_data, in_places in zip(places.names, data.is_date, places.is_date, strict=False):
        if in_data != in_places:
            dated, other = (data, places) if in_data else (places, data)
            raise InputError(
                f"{name!r} holds dates in {dated.source}, but not in {other.source}. "
                "Write it in the same way in both."
            )


@dataclass(frozen=True)
class Study:
    """The rows of a reader's file, and the places at which they want predictions."""

    #: The places, of shape (r, d), and their values. Dates are in days since 1970.
    S: Array
    y: Array
    #: The name of each column of `S`. A longitude and a latitude come first.
    inputs: list[str]
    target: str
    is_date: list[bool]
    degrees: bool = False
    #: A row for each row of the file of places, with NaN where one is incomplete.
    at: Array | None = None
    #: The line of the file on which each row stands.
    lines: Indices | None = None
    #: What was guessed, in sentences.
    notes: list[str] = field(default_factory=list)
    #: The columns of `S` in the order in which the reader named them, if that differs.
    named_order: list[int] | None = None
    #: The group of each row of `at`, which is empty if it has none.
    groups: list[str] | None = None
    #: The unit of each column that has a known one, by its name.
    units: dict[str, str] = field(default_factory=dict)
    #: The name of the file, or words for the sample.
    source: str = ""

    @classmethod
    def load(
        cls,
        csv: str = "",
        inputs: str | list[str] = "",
        target: str = "",
        at: str = "",
        degrees: str = "auto",
        *,
        groups: str = "",
        **settings: Any,
    ) -> "Study":
        """Read the files, with the parameters of chapter 6.3. With none, take a terrain sample."""
        options = reading_options(settings)
        names = split_names(inputs) if isinstance(inputs, str) and inputs else list(inputs)
        if csv:
            data = _read(csv, names, target, options)
        elif names or target:
            raise InputError("inputs and target name the columns of a file. Give csv too.")
        else:
            sample = np.column_stack(terrain(_SAMPLE_ROWS, rng=0))
            names = ["east", "north"]
            data = Table(_SAMPLE, [*names, "height"], sample, np.arange(0), [False] * 3)
        S = data.values[:, :-1]
        y = data.values[:, -1]
        *shown, target = _shown_names(data, [*names, target or "height"], options.get("header"))
        require_variation(S, y, shown, target)
        if data.is_date[-1]:
            raise InputError(f"The target {target!r} holds dates. Choose a column of numbers.")

        first, notes = _geography(S, shown, degrees)
        order = first + [column for column in range(len(names)) if column not in first]
        places = labels = None
        if groups and not at:
            raise InputError("groups names a column of the file of places. Give that file as at.")
        if at:
            wanted = read_table(at, names, label=groups, **(options | {"sheet": None}))
            labels = wanted.labels
            _require_same_kinds(data, wanted)
            wanted.complete()  # for its warning, or its error if no row has a place
            places = wanted.values[:, order]
        return cls(
            S[:, order],
            y,
            [shown[column] for column in order],
            target,
            [data.is_date[column] for column in order],
            degrees=bool(first),
            at=places,
            lines=data.lines if csv else None,
            notes=notes,
            named_order=np.argsort(order).tolist(),
            groups=labels,
            units={} if csv else _SAMPLE_UNITS,
            source=data.source,
        )

    @property
    def summary(self) -> str:
        """What was read, in a sentence."""
        separator = "; " if any("," in name for name in self.inputs) else ", "
        inputs = separator.join(self.inputs)
        return f"There are {len(self.S):,} rows of {self.target} against {inputs}."

    @property
    def digits(self) -> int:
        """The significant digits that tell places apart, even if they are far from the origin."""
        numbers = self.S[:, np.logical_not(self.is_date)]
        remoteness = np.max(np.abs(numbers).max(axis=0) / np.ptp(numbers, axis=0), initial=1)
        return max(int(np.ceil(np.log10(remoteness))) + _DIGITS_OF_A_RANGE, _FEWEST_DIGITS)

    @property
    def west(self) -> int:
        """The western end of the file's range of longitudes, which is 0 or −180."""
        return 0 if self.S[:, 0].max() > 180 else -180

    def frame(self, places: Array, **columns: Array) -> "pd.DataFrame":
        """Return `places`, as the file has them, with more columns after them.

        An input that has the name of one of the `columns` gets ``_input`` added to its name.
        """
        import pandas as pd

        order = self.named_order or range(len(self.inputs))
        inputs = [as_dates(places[:, i]) if self.is_date[i] else places[:, i] for i in order]
        table = pd.DataFrame(dict(enumerate([*inputs, *columns.values()])))
        names = [self._name_beside(self.inputs[i], columns) for i in order]
        return table.set_axis([*names, *columns], axis=1)

    def _name_beside(self, name: str, answers: Collection[str]) -> str:
        if name in answers:
            while name in answers or name in self.inputs:
                name += "_input"
        return name


def _shown_names(data: Table, asked: list[str], header: bool | None) -> list[str]:
    """The columns' names as in the file, or as `asked` if a description follows, as in GSLIB."""
    if not header and all(name.isdigit() for name in data.names):
        return [f"column {name}" for name in data.names]
    return [
        name if own.lower().startswith(f"{name.lower()} ") else own
        for name, own in zip(asked, data.names, strict=True)
    ]


def _read(csv: str, inputs: list[str], target: str, options: dict[str, Any]) -> Table:
    if not inputs or not target:
        layout: dict[str, Any] = {
            name: options.get(name) for name in ("header", "delimiter", "sheet")
        }
        names = ", ".join(map(repr, column_names(csv, **layout)))
        raise InputError(f"Set both inputs and target. The columns are {names}.")
    return read_table(csv, [*inputs, target], **options).complete()
