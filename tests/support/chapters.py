"""A chapter's cells, run in the test's own process."""

from minibook import ROOT

from postcov.book.source import Book

BOOK = Book(ROOT)
#: Parameters that make the long experiments quick.
SMALL = {"4-5": {"size": 80, "rank": 10}, "4-6": {"draws": 1, "housing_rows": 200}}
SMALL |= {"7-2": {"samples": 1500}, "7-3": {"sizes": [300]}}


def code_cells(chapter):
    return [cell for cell in BOOK.read(chapter).cells if cell.cell_type == "code"]


def run(cells, **parameters):
    """The variables that the cells leave, with `parameters` set as papermill would set them."""
    variables = {}
    for cell in cells:
        exec(cell.source, variables)
        if "parameters" in cell.metadata.get("tags", []):
            variables |= parameters
    return variables
