"""Where a text keeps its table: the delimiter, the names of the columns and the first row."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, islice, takewhile

from .columns import MISSING_WORDS
from .head import Head, Record, dialects, is_comment, is_count, is_value, without_comment_mark
from .names import by_first_words, by_name, by_number, quoted

# Archives put hundreds of lines above a table. Of a very wide file, fewer lines are looked at.
_MOST_LINES = 1000
_FEWEST_LINES = 100
_MOST_CHARACTERS = 200_000
_LAST_COMMENTS = 3  # a header may be followed by its units and a rule. Earlier comments are prose
_MOST_ROWS_OF_UNITS = 2  # a logger adds one that says how each value was sampled
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^ ]{0,12}[/%°^µ²³][^ ]{0,12}|[-1]|deg[\w ]*|[kcm]?m|[km]?g|m?s|[hk]?pa"
    r"|pp[mbt]|ft|md|[ck]|utc|met(?:re|er)s?|days?|years?|yr|mo|dy|hr|min|percent|fraction"
    r"|ts|rn|[0-9]+[sdn]",  # the fields' types, as Campbell's loggers and the USGS write them
    re.IGNORECASE,
)
# Names above columns that spaces separate may hold spaces themselves.
_NAME_GAPS = [re.compile(r"(?<=\S)\s++(?![(\[])"), re.compile(r"\s{2,}|\t")]
_LABEL = re.compile(r"^\s*(?:columns?|fields|variables)\s*[:=]", re.IGNORECASE)
_GSLIB_COUNT = re.compile(r"\s*([0-9]{1,4})(?:\s.*)?", re.DOTALL)  # a grid's size may follow
_IF_DATA = "If it is data, set {} to False in Python, or to no in the command."
_ROW_NAMES = " has one name fewer than columns, so its first column was taken for row names."
_EMPTY_LAST = " has an empty last column with no name. If its first holds row names, name that one."


@dataclass(frozen=True)
class Layout:
    head: Head
    names: list[str]
    start: int  # the number of lines above the rows
    has_header: bool = True
    fits: bool = True  # whether the rows are as wide as the names
    is_gslib: bool = False  # in GSLIB's format, a description may follow each name
    notes: tuple[str, ...] = ()  # what was guessed. Each note is shown after the file's name

    def named(self, wanted: str) -> list[int]:
        found = by_name(wanted, self.names)
        if not found and is_comment(wanted):  # the mark of a header that is a comment
            found = by_name(without_comment_mark(wanted), self.names[:1])
        return found or (by_first_words(wanted, self.names) if self.is_gslib else [])

    def positions(self, wanted: str) -> list[int]:
        """The columns with this name, or else the one with this number."""
        return self.named(wanted) or by_number(wanted, len(self.names))

    def count_found(self, wanted: Sequence[str]) -> int:
        return sum(bool(self.positions(name)) for name in wanted)


def _gslib(head: Head) -> Layout | None:
    """The layout if the text is GSLIB: a title, the number of columns, and a line for each name."""
    count = _GSLIB_COUNT.fullmatch(head.lines[1]) if len(head.lines) > 1 else None
    if not count or int(count[1]) == 0:
        return None
    start = 2 + int(count[1])
    names = [" ".join(line.split()) for line in head.lines[2:start]]
    rows = [record for record in head.uncommented if record.start >= start]
    if not rows or len(rows[0].cells) != len(names) or not rows[0].values:
        return None
    if not all(name and not is_value(name.split()[0]) for name in names):
        return None
    return Layout(head, names, start, is_gslib=True)


def _header_splits(record: Record) -> Iterator[list[str]]:
    """The ways to cut a header into names, where it need not be cut as its rows are."""
    text = _LABEL.sub("", without_comment_mark(record.text)).replace("\n", " ")
    yield from (dialect.split(text) for dialect in dialects(None))
    yield from (gap.split(text.strip()) for gap in _NAME_GAPS)


def _under_header(record: Record, head: Head) -> Layout | None:
    """The layout if this record is the header."""
    own = record.cells
    if record.is_comment:
        own = head.dialect.split(without_comment_mark(record.text))
    if not head.rows:
        return Layout(head, own, record.stop, fits=False)
    lacks_a_name = len(own) == head.width - 1 and head.has_row_names
    # Between spaces, an empty last cell shows only as a space that the header does not end in.
    ends_in_space = head.rows[0].text.endswith(" \n") and not record.text.endswith(" \n")
    hides_a_cell = ends_in_space and head.dialect.is_spaced and len(own) == head.width
    if head.is_quoted_as_in_r and (lacks_a_name or (hides_a_cell and 0 in head.numeric)):
        return Layout(head, ["", *own], record.stop, notes=(_ROW_NAMES,))
    if head.dialect.is_spaced or record.is_comment:
        for names in _header_splits(record):
            if head.filled_width <= len(names) <= head.width:
                return Layout(head, names, record.stop)
    elif head.filled_width <= len(own):  # a row may end early
        return Layout(head, own, record.stop, notes=(_EMPTY_LAST,) if lacks_a_name else ())
    if lacks_a_name:
        return Layout(head, ["", *own], record.stop, notes=(_ROW_NAMES,))
    # The rows will be refused, with the line of the first that does not fit.
    return None if record.is_comment else Layout(head, own, record.stop, fits=False)


def _is_units(names: list[str]) -> bool:
    filled = [name for name in names if name]
    return 2 * sum(bool(_UNIT.fullmatch(name)) for name in filled) > len(filled)


def _headed(head: Head, wanted: Sequence[str]) -> Layout | None:
    """The layout under the record that has the wanted names, or else looks most like a header."""
    first_row = head.first_row.start if head.first_row else len(head.lines)
    last_above = [record.start for record in head.records if record.start < first_row]
    names = [name for name in wanted if not by_number(name, head.width)]
    words = [name for name in names if not is_value(name)]
    ranked = []
    for record in head.records:
        is_above = record.start < first_row
        # Settings above a header may pass for rows, so names are sought below the first row too.
        if record.start > first_row and not (words and record.words):
            continue
        layout = _under_header(record, head)
        if layout is None:
            continue
        matches = sum(bool(layout.named(name)) for name in names)
        is_named = bool(names) and matches == len(names)
        labels = Record(record.text, layout.names, record.start, record.stop)
        over_numbers = len(labels.words & head.numeric if head.rows else labels.words)
        is_near = not record.is_comment or record.start in last_above[-_LAST_COMMENTS:]
        is_plausible = is_above and is_near and over_numbers and (layout.fits or not head.rows)
        if not (is_named or is_plausible or (is_above and matches)):
            continue
        if labels.values & head.numeric and not (is_named and words):
            note = f", line {record.start + 1} was taken for the header, though it holds numbers. "
            layout = replace(layout, notes=(*layout.notes, note + _IF_DATA.format("header")))
        nearness = record.start if is_above and head.rows else -record.start
        looks = (not record.is_comment, not _is_units(layout.names), over_numbers, nearness)
        ranked.append(((matches, layout.fits, is_above, *looks), layout))
    return max(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _numbered(head: Head, header: bool | None) -> Layout | None:
    """The layout of rows with nothing above them that looks like names."""
    if head.first_row is None:
        return None
    full = (row for row in head.uncommented if len(row.cells) == head.width and all(row.cells[:2]))
    first = min(head.first_row, next(full, head.first_row), key=lambda record: record.start)
    if header:
        return Layout(head, first.cells, first.stop)
    notes = []
    if header is None:
        notes.append(
            " has no header, so its columns go by number, from 1. "
            f"If line {first.start + 1} holds names, set header to True in Python, or to "
            "yes in the command."
        )
    if first is not head.uncommented[0]:
        notes.append(f" has text above line {first.start + 1}, which was skipped.")
    names = [str(number + 1) for number in range(head.width)]
    return Layout(head, names, first.start, has_header=False, notes=tuple(notes))


def _counted(head: Head, wanted: Sequence[str]) -> Layout | None:
    """The layout under a first row that only counts the columns, as pandas writes by default."""
    first = head.first_row
    if first is None or not wanted or not set(wanted) <= set(first.cells):
        return None
    if head.width < 2 or len(first.cells) != head.width or not is_count(first.cells):
        return None
    note = f", line {first.start + 1} counts the columns, and was taken for the header. "
    return Layout(head, first.cells, first.stop, notes=(note + _IF_DATA.format("header"),))


def _holds_no_data(record: Record, head: Head) -> bool:
    """Whether the record has no number, and yet is more than a row of missing cells."""
    has_values = any(record.cells[index] != "1" for index in record.values)  # 1 is a unit
    over_numbers = {cell for index, cell in enumerate(record.cells) if index in head.numeric}
    return not has_values and any(
        cell.lower() not in MISSING_WORDS for cell in over_numbers - {"1"}
    )


def _without_units(layout: Layout, units: bool | None) -> Layout:
    head = layout.head
    below = [record for record in head.uncommented if record.start >= layout.start]
    if units is None:
        possible = below[:_MOST_ROWS_OF_UNITS] if layout.has_header else []
        skipped = list(takewhile(lambda record: _holds_no_data(record, head), possible))
    else:
        skipped = below[:1] if units else []
    if not skipped:
        return layout
    notes = [
        f", line {record.start + 1} was skipped as a row of units: {quoted(record.text.strip())}. "
        + _IF_DATA.format("units")
        for record in (skipped if units is None else [])
    ]
    return replace(layout, start=skipped[-1].stop, notes=(*layout.notes, *notes))


def find_layout(
    text: str, wanted: Sequence[str], delimiter: str | None, header: bool | None, units: bool | None
) -> Layout | None:
    """The likeliest layout, which may lack some `wanted` columns. None if there is no table."""

    def likelihood(layout: Layout) -> tuple[int, ...]:
        head = layout.head
        # Text holds spaces more often than it holds another delimiter.
        is_delimited = head.width > 1 and not head.dialect.is_spaced
        return (
            layout.count_found(wanted),
            layout.is_gslib,
            layout.has_header and layout.fits and not head.has_lumps,
            bool(head.rows),
            not head.has_lumps,
            is_delimited,
            head.value_count,
            len(layout.names),
        )

    lines = list(islice(io.StringIO(text), _MOST_LINES))
    within = sum(size <= _MOST_CHARACTERS for size in accumulate(map(len, lines)))
    layouts = []
    for dialect in dialects(delimiter):
        head = Head(lines[: max(within, _FEWEST_LINES)], dialect)
        if header is False:
            layouts.append(_numbered(head, header))
        else:
            layouts.append(_gslib(head))
            layouts.append(
                _headed(head, wanted) or _counted(head, wanted) or _numbered(head, header)
            )
    best = max(filter(None, layouts), key=likelihood, default=None)
    return best and _without_units(best, units)
