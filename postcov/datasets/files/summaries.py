"""Rows of totals and averages, which a spreadsheet holds among its observations."""

import re

import numpy as np

from ..._base.arrays import Array, Indices, Mask
from ...errors import InputError

# A row whose first filled cell is one of these words.
_LABELLED = re.compile(
    r"\n[ \t,;|\"]*+(?i:(?:grand |sub-?)?totals?|sum|summe|mean|average|avg|mittelwert|median|"
    r"std\.? ?(?:dev\w*)?|st\.? ?dev\w*|sd|standard deviation|variance|min(?:imum)?|max(?:imum)?|"
    r"count)[.:]?\"?[ \t,;|]"
)
# A sheet may show a total to four digits. With fewer rows than this, it could match by chance.
_TOLERANCE = 1e-4
_FEWEST_SUMMED = 3


def _labelled_lines(text: str) -> list[int]:
    lines = []
    line, position = 1, 0
    for match in _LABELLED.finditer(text):
        line += text.count("\n", position, match.start() + 1)
        position = match.start() + 1
        lines.append(line)
    return lines


def labelled_as_summary(text: str, lines: Indices) -> Mask:
    """Which of the rows on these `lines` are called Total, Mean or the like, unless most are."""
    is_labelled = np.isin(lines, _labelled_lines(text))
    return is_labelled & (2 * is_labelled.sum() <= len(lines))


def ends_with_totals(values: Array) -> bool:
    above = values[:-1]
    if len(above) < _FEWEST_SUMMED or values.shape[1] < 2 or not values[-1].all():
        return False
    return np.allclose(values[-1], np.nansum(above, axis=0), rtol=_TOLERANCE, atol=0)


def ask_about_summary(source: str, line: int, sign: str) -> InputError:
    return InputError(
        f"{source}, line {line} is ambiguous: {sign}, so it may sum up other rows. Set summaries "
        "to 'skip' to leave out such rows, or to 'keep' if they are observations."
    )
