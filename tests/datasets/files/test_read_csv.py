import numpy as np
import pytest
from numpy.testing import assert_array_equal

from postcov.datasets import read_csv

CLEAN = "east,north,depth (µm)\n1.5,-2,30.25\n1000.5,0.125,4e2\n7,8,9\n"
TABLE = np.array([[1.5, -2, 30.25], [1000.5, 0.125, 400], [7, 8, 9]])
LINES = CLEAN.splitlines()
QUOTED = "\n".join('"' + line.replace(",", '","') + '"' for line in LINES)


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, inputs=("east", "north"), **options):
        path = tmp_path / "wells.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return np.column_stack(read_csv(path, inputs, "depth (µm)", **options))

    return write_and_read


SAVED = {
    **{
        name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted": QUOTED,
    "quoted decimal commas": QUOTED.replace(".", ","),
    "thousands": CLEAN.replace("1000.5", '"1,000.5"'),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n") + ",,\n",
    "title": 'Survey of the 6" wells, east field\n\n' + CLEAN,
    "case and spaces": CLEAN.replace("east,north", " EAST , North"),
    "text columns": "\n".join(f'"a, b\nc",{line},note' for line in LINES),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_same_table(read, content):
    assert_array_equal(read(content), TABLE)


def test_incomplete_rows_are_left_out_and_counted(read):
    with pytest.warns(UserWarning, match="Left out 2 of 5 rows.*line 5"):
        assert_array_equal(read(CLEAN + "1,,3\nNA,2,3\n"), TABLE)


@pytest.mark.parametrize("last", ["1009,6.125,439.25,\n", "1,2,3,\n"])
def test_only_a_last_row_of_sums_is_asked_about(read, last):
    if last.startswith("1009"):
        with pytest.raises(ValueError, match=r"line 5 is ambiguous: it equals the sum.*'skip'"):
            read(CLEAN + last)
    assert len(read(CLEAN + last, summaries="skip")) == 4 - last.startswith("1009")
    assert len(read(CLEAN + last, summaries="keep")) == 4


@pytest.mark.parametrize("label", ["Mean", "STD", '"Std. Dev."', "Grand total", "Summe:"])
def test_a_labelled_summary_is_asked_about_wherever_it_stands(read, label):
    rows = [f"w{number},{line}" for number, line in enumerate(LINES)]
    content = "\n".join([*rows[:2], f"{label},5,6,7", *rows[2:]])
    with pytest.raises(ValueError, match=r"line 3 is ambiguous.*'skip'.*'keep'"):
        read(content)
    assert_array_equal(read(content, summaries="skip"), TABLE)
    assert len(read(content, summaries="keep")) == 4


@pytest.mark.parametrize("delimiter", ";\t ")
def test_a_point_that_may_separate_thousands_is_asked_about(read, delimiter):
    content = 'east;north;"depth (µm)"\n1;2;950\n3;4;1.200\n'.replace(";", delimiter)
    with pytest.raises(ValueError, match=r"line 3.*'1\.200' is ambiguous.*Set decimal"):
        read(content)
    assert read(content, decimal=",")[1, 2] == 1200
    assert read(content.replace("3", "3.5"))[1, 2] == 1.2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + '"1,234",2,3\n', "line 5, column 'east': '1,234' is ambiguous"),
        ("title\n" + CLEAN + "\n1,deep,3\n", "line 7, column 'north': 'deep' is not a number"),
        (CLEAN + '"1,5",2,3\n', "line 5.*'1,5' is not a number with the decimal mark '.'"),
        (CLEAN + "1,2,inf\n", "line 5.*'inf' is not a number"),
        (CLEAN + "1,2,MM\n", "'MM' is not a number.*name it in missing"),
        (CLEAN + "1,2,< 0.1\n", "'< 0.1' is a limit.*biases the result upwards"),
        (CLEAN + "1,2,n.d.\n", "biases the result upwards"),
        (CLEAN + "1,2,>900\n", "biases the result downwards"),
        (CLEAN + "1,2,3.5*\n", "a number and nothing else"),
        (CLEAN + "1,5,2,3\n", "line 5: there are more cells"),
        (CLEAN + '"1,2,3\n4,5,6\n', "line 5: a quote is never closed"),
        (CLEAN.replace("north", "up"), "no column 'north'. Its columns are 'east', 'up', 'depth"),
        (CLEAN.replace("north", "north,north"), "2 columns named 'north'"),
        (LINES[0] + "\n", "no row"),
        ("", "empty"),
        (b"PK\x03\x04abc", "Save it as CSV"),
    ],
)
def test_a_bad_file_is_explained(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(("decimal", "value"), [(".", 1234), (",", 1.234)])
def test_the_decimal_mark_can_be_named(read, decimal, value):
    assert read("east;north;depth (µm)\n1,234;2;3\n", decimal=decimal)[0, 0] == value


def test_a_missing_file_and_one_too_large(read, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="Cannot read"):
        read_csv(tmp_path / "absent.csv", "a", "b")
    monkeypatch.setenv("POSTCOV_MEMORY_GB", "0.001")
    with pytest.raises(MemoryError, match="Keep only the columns"):
        read(CLEAN + "1,2,3\n" * 100_000)


def test_a_typographic_minus_sign_is_read(read):
    assert_array_equal(read(CLEAN.replace("-", "\N{MINUS SIGN}")), TABLE)


def test_a_leading_zero_shows_that_a_comma_is_decimal(read):
    assert read("east;north;depth (µm)\n0,125;2;3\n")[0, 0] == 0.125


def test_a_doubtful_column_takes_the_decimal_mark_of_the_others(read):
    assert_array_equal(read("east;north;depth (µm)\n1,234;2,5;3\n"), [[1.234, 2.5, 3]])


@pytest.mark.parametrize("names", ["012", "123"])
def test_a_header_that_counts_the_columns_is_no_row(tmp_path, names):
    path = tmp_path / "frame.csv"
    path.write_text("\n".join([",".join(names), *LINES[1:]]), "utf-8")
    with pytest.warns(UserWarning, match="taken for the header"):
        assert_array_equal(np.column_stack(read_csv(path, list(names[:2]), names[2])), TABLE)
