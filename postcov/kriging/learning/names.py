"""How the sentences about a model refer to its data."""

from collections.abc import Sequence
from typing import NamedTuple

from ..._base.arrays import Indices


class Names(NamedTuple):
    inputs: Sequence[str]
    target: str
    #: What follows a length along each input, such as " km".
    units: Sequence[str]
    #: What a row is called, and the number of each.
    row_word: str
    row_numbers: Indices | range

    def row(self, index: int) -> str:
        return f"{self.row_word} {self.row_numbers[index]}"


def short(value: float) -> str:
    """The `value` as text: three significant digits, or in full from 1,000 up to 1e9."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
