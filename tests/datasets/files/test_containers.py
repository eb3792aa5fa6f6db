"""Compressed files and workbooks."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal
from reading import read, write

from postcov import InputError, TooLargeError
from postcov.datasets.files.table import column_names

TEXT = b"x,z\n1,2\n3,4.5\n"
ROWS = [["x", "z"], [1, 2], [3, 4.5]]
FIRST_SHEET = "xl/worksheets/sheet1.xml"


def zipped(members):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return output.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    output = io.BytesIO()
    book.save(output)
    return output.getvalue()


def edited(book, old, new):
    archive = zipfile.ZipFile(io.BytesIO(book))
    members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[FIRST_SHEET]
    return zipped(members | {FIRST_SHEET: members[FIRST_SHEET].replace(old, new)})


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda text: lzma.compress(text, preset=0),
    "zip": lambda text: zipped({"a.csv": text, "__MACOSX/._a.csv": b"\0"}),
}
PACKED = {name: pack(TEXT) for name, pack in PACKERS.items()} | {"xlsx": workbook(Wells=ROWS)}


@pytest.mark.parametrize("kind", PACKED)
def test_a_format_is_known_by_its_name(tmp_path, kind):
    table, said = read(tmp_path, PACKED[kind], ["x", "z"], f"a.{kind.upper()}")
    assert (table.values.tolist(), said) == (ROWS[1:], "")


@pytest.mark.parametrize("kind", PACKED)
def test_a_file_that_is_cut_short_is_explained(tmp_path, kind):
    with pytest.raises(InputError, match="cut short or damaged"):
        read(tmp_path, PACKED[kind][:-10], ["x"], f"a.{kind}")


@pytest.mark.parametrize("kind", ["gz", "xz", "zip", "xlsx"])
def test_the_memory_limit_stops_the_unpacking(tmp_path, monkeypatch, kind):
    bulk = b" " * 20_000_000
    if kind == "xlsx":
        content = edited(PACKED[kind], b"<sheetData>", b"<sheetData>" + bulk)
    else:
        content = PACKERS[kind](bulk)
    monkeypatch.setenv("POSTCOV_MEMORY_GB", "0.05")
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match="unpacks to"):
            read(tmp_path, content, ["x"], f"a.{kind}")
        assert tracemalloc.get_traced_memory()[1] < len(bulk) / 2
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), "holds 'a.csv', 'b.csv'. Unpack it"),
        (edited(PACKED["xlsx"], b"</sheetData>", b""), "damaged workbook"),
        (workbook(Wells=[["x"], ["=1+1"]]), "formulas, open the file"),
    ],
    ids=["two files", "bad XML", "formulas never computed"],
)
def test_what_cannot_be_read_has_a_remedy(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, ["x"], "a.zip" if "Unpack" in message else "a.xlsx")[0].complete()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.xls", b"\xd0\xcf\x11\xe0" + bytes(100) + b"1\n"),
        ("a.parquet", b"PAR1\x15\x04" + bytes(20) + b"\x81\x01\x00"),
        ("a.json", b"[\n1,\n2\n]"),
        ("workbook.csv", PACKED["xlsx"]),
        ("compressed.csv", PACKED["gz"]),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_one_message_covers_other_formats(tmp_path, name, content):
    with pytest.raises(InputError, match=r"not a table that postcov can read\. Save it as CSV"):
        read(tmp_path, content, ["x"], name)


@pytest.mark.parametrize("header", ["δ18O", "l’été", "T (°C)", "é", "深さ"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("rows", [1, 90])
def test_a_short_header_is_not_garbled(tmp_path, header, encoding, rows):
    content = (f"x,{header}\n" + "1,2\n" * rows).encode(encoding, "replace")
    assert column_names(write(tmp_path, content)) == content.decode(encoding).split("\n")[0].split(
        ","
    )


def test_the_memory_limit_allows_for_short_cells(tmp_path, monkeypatch):
    content = "x,y,z\n" + "12,34,56\n" * 100_000
    tracemalloc.start()
    try:
        read(tmp_path, content, ["x", "y", "z"])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    monkeypatch.setenv("POSTCOV_MEMORY_GB", str(peak / 1e9))
    with pytest.raises(TooLargeError):
        read(tmp_path, content, ["x", "y", "z"])


def test_a_sheet_with_a_title_dates_formulas_and_errors(tmp_path):
    rows = [["Survey\nof wells"], [], [None, "day", "z"], [None, datetime(1970, 1, 2, 12), "=1+1"]]
    rows += [[None, datetime(1970, 1, 3), "#DIV/0!"], [None, datetime(1970, 1, 4), 1.234]]
    content = edited(workbook(Wells=rows), b"</f><v />", b"</f><v>2</v>")
    table, _ = read(tmp_path, content, ["day", "z"], "a.xlsx", decimal=",")
    assert_array_equal(table.values, [[1.5, 2], [2, np.nan], [3, 1.234]])
    assert (table.lines.tolist(), table.is_date) == ([4, 5, 6], [True, False])


def test_the_memory_limit_stops_a_sheet_of_very_wide_rows(tmp_path, monkeypatch):
    content = workbook(Wells=[["x"], *[{"A": 1, "XFD": 2}] * 200])
    monkeypatch.setenv("POSTCOV_MEMORY_GB", "0.01")
    with pytest.raises(TooLargeError, match="the cells of"):
        read(tmp_path, content, ["x"], "a.xlsx")


def test_a_wrong_declared_size_loses_no_rows(tmp_path):
    content = edited(PACKED["xlsx"], b'ref="A1:B3"', b'ref="A1:A1"')
    assert read(tmp_path, content, ["x", "z"], "a.xlsx")[0].values.tolist() == ROWS[1:]


def test_the_sheet_with_the_columns_is_chosen_and_named(tmp_path):
    content = workbook(Notes=[["Read me"]], Wells=ROWS, Later=[["x", "z"], [7, 8]])
    table, said = read(tmp_path, content, ["z"], "a.xlsx")
    assert table.values[0] == 2 and "sheet 'Wells' of a.xlsx, and not 'Notes', 'Later'" in said
    assert column_names(write(tmp_path, content, "a.xlsx")) == ["x", "z"]
    for sheet in ["later", 3, "3"]:
        table, said = read(tmp_path, content, ["z"], "a.xlsx", sheet=sheet)
        assert (table.values[0], said) == (8, "")
    with pytest.raises(InputError, match=r"no sheet '4'\. Set sheet to one of 'Notes'"):
        read(tmp_path, content, ["z"], "a.xlsx", sheet=4)
