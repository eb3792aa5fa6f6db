"""Delimiters, headers, comments, units and GSLIB."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reading import read, write

from postcov import InputError
from postcov.datasets import read_csv
from postcov.datasets.files.names import split_names
from postcov.datasets.files.table import column_names

TABLE = [[1.5, 20, 300], [4, -5, 60.25], [7, 8, 9]]
SPACED = "1.5 20 300\n4 -5 60.25\n7 8 9\n"
COMMAS = SPACED.replace(" ", ",")
NAMES = ["x", "y", "z"]
PROSE = '# The z of 3 wells that are 6" wide, at x and y\n' * 300
GSLIB = "Wells\n3\nX m     east of the mill\nYpos in metres\nZ, depth\n" + SPACED

PLAIN = {
    "spaces": "x y z\n" + SPACED,
    "runs of spaces and tabs": " x\t y  z\n1.5\t20\t300\n  4   -5\t60.25 \n7 \t8     9\n\n",
    "spaces and decimal commas": "x y z\n" + SPACED.replace(".", ","),
    "a header that is a comment": "# x y z\n" + SPACED,
    "with commas above spaces": "# x, y, z\n" + SPACED,
    "above commas": "#x,y,z\n" + COMMAS,
    "with a label": "% Columns: x y z\n" + SPACED,
    "long comments": PROSE + "x,y,z\n" + COMMAS,
    "long comments that end in the header": PROSE + "#  x  y  z\n#\n" + SPACED,
    "a comment with the same words": "# z x y\n# x y z\n" + SPACED,
    "comments among the rows": "x,y,z\n" + COMMAS.replace("\n", '\n# a 6" bit\n'),
    "a title and settings": "Survey 2020\nrows,3\n\nx,y,z\n" + COMMAS,
    "a padded title": "Survey,,\n,,\nx,y,z\n" + COMMAS,
    "Fortran's exponents": "x y z\n" + SPACED.replace("300", "0.3D+03").replace("20", ".2E+02"),
    "GSLIB": "Wells\n3\nx\ny\nz\n" + SPACED,
    "GSLIB with a grid's size": "Wells, 2020\n3 3 1 1\nx\ny\nz\n" + SPACED,
}


@pytest.mark.parametrize("columns", [NAMES, [1, "2", np.int64(3)]], ids=["names", "numbers"])
@pytest.mark.parametrize("content", PLAIN.values(), ids=PLAIN)
def test_each_layout_gives_the_same_table_in_silence(tmp_path, content, columns):
    table, said = read(tmp_path, content, columns)
    assert (table.values.tolist(), table.names, said) == (TABLE, NAMES, "")
    assert column_names(tmp_path / "data") == NAMES


@pytest.mark.parametrize("columns", [["X", "ypos", "Z"], ["X m east of the mill", 2, "Z, depth"]])
def test_a_gslib_column_goes_by_its_first_words(tmp_path, columns):
    table, _ = read(tmp_path, GSLIB, columns)
    assert (table.values.tolist(), table.lines.tolist()) == (TABLE, [6, 7, 8])
    with pytest.raises(InputError, match="no column 'Y'"):
        read(tmp_path, GSLIB, ["Y"])


@pytest.mark.parametrize(
    "content", [SPACED, COMMAS, PROSE + SPACED, SPACED.replace(" ", ";").replace(".", ",")]
)
def test_with_no_header_columns_go_by_number(tmp_path, content):
    table, said = read(tmp_path, content, [1, 2, 3])
    assert (table.values.tolist(), table.names) == (TABLE, ["1", "2", "3"])
    assert "has no header" in said
    assert read(tmp_path, content, [1], header=False)[1] == ""
    with pytest.raises(InputError, match=r"each of its 3 columns\. Give their numbers"):
        read(tmp_path, content, ["x"])


def test_no_first_row_is_lost_in_silence(tmp_path):
    assert len(read(tmp_path, "NA,NA,NA\n" + COMMAS, [1])[0].values) == 4
    assert "line 1 was taken for the header" in read(tmp_path, "1,deep,3\n" + COMMAS, [1])[1]
    assert len(read(tmp_path, "1,deep,3\n" + COMMAS, [1], header=False)[0].values) == 4
    assert "text above line 2" in read(tmp_path, "3\n" + SPACED, [1])[1]
    with pytest.raises(InputError, match="line 2, column 'y': 'deep'"):
        read(tmp_path, "x,y,z\n1,deep,3\n" + COMMAS, NAMES)


def test_a_name_comes_before_a_number(tmp_path):
    assert read(tmp_path, "x,3,1\n" + COMMAS, ["x", 1])[0].values[0].tolist() == [1.5, 300]
    assert read(tmp_path, "3,2,1\n" + COMMAS, [1], header=True)[0].values[0] == 300
    assert read(tmp_path, "400,500,600\n" + COMMAS, ["500"])[0].values[0] == 20


def test_a_space_in_a_cell_does_not_shift_columns_that_tabs_separate(tmp_path):
    table, _ = read(tmp_path, "Well 1\t2\t3\nWell 2\t5\t6\n", [2, 3])
    assert table.values.tolist() == [[2, 3], [5, 6]]


@pytest.mark.parametrize("header", ["x (m) y (m) z (m)", "x (m)  y (m)\tz (m)"])
def test_a_name_above_spaced_columns_may_hold_a_space(tmp_path, header):
    assert read(tmp_path, f"{header}\n{SPACED}", ["z (m)"])[0].values[0] == 300


@pytest.mark.parametrize(
    "units", ["m,m,kg/m3", "(deg),,[%]", "furlongs,1,barns", "-,-,-", "5s,20d,14n"]
)
@pytest.mark.parametrize("columns", [NAMES, [1, 2, 3]])
def test_a_row_of_units_is_skipped_and_named(tmp_path, units, columns):
    content = f"x,y,z\n{units}\n{COMMAS}"
    table, said = read(tmp_path, content, columns)
    assert (table.values.tolist(), table.names) == (TABLE, NAMES)
    assert f"line 2 was skipped as a row of units: '{units}'" in said
    with pytest.raises(InputError, match=r"line 2.*is not a number"):
        read(tmp_path, content, columns, units=False)


def test_units_that_look_like_numbers_can_be_named(tmp_path):
    table, said = read(tmp_path, "x,y,z\n1000,1,1\n" + COMMAS, NAMES, units=True)
    assert (table.values.tolist(), said) == (TABLE, "")


@pytest.mark.parametrize(
    "content",
    ['"x" "y"\n"a b" 5 6\n"c" 7 8\n', '"x","y"\n"1",5,6\n"4",7,8\n', "   x  y\n0  5  6\n1  7  8\n"],
)
def test_row_names_do_not_shift_the_columns(tmp_path, content):
    table, said = read(tmp_path, content, ["x", "y"])
    assert table.values.tolist() == [[5, 6], [7, 8]] and "row names" in said


@pytest.mark.parametrize(
    "content",
    [
        '"x"\t"y"\t"note"\n"1"\t5\t6\t\n"2"\t7\t8\t\n',
        '"x","y","note"\n"a",5,6,\n"b",7,8,\n',
        '"x" "y" "note"\n"1" 5 6 ""\n"2" 7 8 ""\n',
    ],
)
def test_nor_do_they_if_the_last_column_is_empty(tmp_path, content):
    table, said = read(tmp_path, content, ["x", "y"])
    assert table.values.tolist() == [[5, 6], [7, 8]] and "taken for row names" in said


def test_row_names_that_cannot_be_told_from_a_trailing_delimiter_are_not_silent(tmp_path):
    table, said = read(tmp_path, "id\tx\n1\t5\t\n2\t7\t\n", ["x"])
    assert table.values.tolist() == [[5], [7]] and "If its first holds row names" in said
    with pytest.raises(InputError, match="line 2: there are fewer cells"):
        read(tmp_path, '"x" "y" "note"\n"1" 5 6 \n"2" 7 8 \n', ["x", "y"])


def test_a_space_after_each_row_shifts_no_named_sites(tmp_path):
    table, said = read(tmp_path, '"site" "x"\n"a" 5 \n"b" 7 \n', ["x"])
    assert (table.values.tolist(), said) == ([[5], [7]], "")


def test_a_remark_after_a_row_is_shown(tmp_path):
    with pytest.raises(InputError, match=r"line 5.*'not final' is left over. If it is a remark"):
        read(tmp_path, f"x y z\n{SPACED}1 2 3  not final\n", NAMES)


def test_a_comment_as_wide_as_a_row_is_pointed_out(tmp_path):
    table, said = read(tmp_path, "x,y\n1,2\n#3,4\n5,6\n", ["y"])
    assert table.lines.tolist() == [2, 4] and said.startswith("Skipped 1 line")
    assert read(tmp_path, "x y\n1 2\n# dry\n5 6\n", ["y"])[1] == ""
    table, said = read(tmp_path, "#,y\n#1,2\n#2,4\n", ["y"])
    assert table.lines.tolist() == [2, 3] and said.startswith("Kept 2 lines")


def test_a_mark_within_a_quoted_cell_starts_no_comment(tmp_path):
    table, _ = read(tmp_path, 'x,note\n1,"see\n# 2"\n3,\n', ["x"])
    assert (table.values.tolist(), table.lines.tolist()) == ([[1], [3]], [2, 4])


def test_gslib_may_have_a_column_of_text(tmp_path):
    assert read(tmp_path, "Wells\n2\nx\nrock\n5 shale\n", ["x"])[0].values == 5


def test_a_short_row_between_spaces_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 5: there are fewer cells"):
        read(tmp_path, f"x y z\n{SPACED}1 3\n", NAMES)


def test_the_delimiter_can_be_named(tmp_path):
    assert read(tmp_path, "x:y\n1:2\n", ["y"], delimiter=":")[0].values == 2
    assert read(tmp_path, "1,5\n2,5\n", [1], delimiter="semicolon")[0].values[0] == 1.5


@pytest.mark.parametrize(
    ("content", "values"),
    [("x\n5\n", [5]), ("5\n", [5]), ("x\n1\n2\nNA\n3\n", [1, 2, np.nan, 3]), ("x\n1,5\n", [1.5])],
)
def test_one_column_and_one_row_are_enough(tmp_path, content, values):
    assert_array_equal(read(tmp_path, content, [1])[0].values[:, 0], values)


def test_a_spreadsheets_errors_are_missing_cells(tmp_path):
    with pytest.warns(UserWarning, match="Left out 2 of 5 rows.*2 for an empty, NA or error"):
        _, y = read_csv(write(tmp_path, f"x,y,z\n#DIV/0!,1,2\n{COMMAS}1,2,#REF!\n"), 1, 3)
    assert y.tolist() == [300, 60.25, 9]


@pytest.mark.parametrize(
    "content",
    [
        "x,z\n1,2\n3," + "long" * 50_000,
        "x," + "a/" * 100_000 + " b" + "\n1,2\n",
        ",".join(f"c{index}" for index in range(3000)) + "\n" + "1," * 3000,
    ],
    ids=["cell", "name", "columns"],
)
def test_a_message_stays_short(tmp_path, content):
    with pytest.raises(InputError, match=r"…|2,970 more") as error:
        read(tmp_path, content, ["x", "z"])
    assert len(str(error.value)) < 400


@pytest.mark.parametrize(
    "option",
    [{"header": 1}, {"units": "m"}, {"delimiter": "ab"}, {"dates": "us"}, {"missing": [None]}],
    ids=str,
)
def test_a_bad_option_is_named(tmp_path, option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must be"):
        read(tmp_path, COMMAS, [1], **option)


def test_names_are_split_at_commas_outside_quotes():
    assert split_names("a,b") == ["a", "b"]
    assert split_names('"X, m", "Y, m"') == ["X, m", "Y, m"]


def test_the_reader_loads_no_large_library_until_it_needs_one():
    code = "import postcov.datasets, sys; sys.exit(bool({'pandas', 'openpyxl'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
