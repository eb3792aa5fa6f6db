"""The form gives the file and the columns that the reader chose, and no others."""

import io
from datetime import datetime

import pandas as pd
import pytest

from postcov import show
from postcov.show import upload as forms

WELLS = b"id,east,depth\n1,2,3\n2,4,5\n"


@pytest.fixture(autouse=True)
def a_new_kernel():
    forms._the_form.cache_clear()


def send(upload, content=WELLS, name="wells.csv"):
    file = {"name": name, "type": "", "size": 0, "last_modified": datetime(2020, 1, 1)}
    upload.button.value = [file | {"content": content}]


def test_nothing_is_chosen_for_the_reader_and_a_choice_outlasts_run_all():
    upload = show.Upload()
    send(upload)
    path, *columns = upload.choice("", "", "")
    assert path.endswith("wells.csv") and columns == [[], ""]
    upload.inputs.value, upload.target.value = ["east"], "depth"
    assert show.Upload().choice("", "", "") == (path, ["east"], "depth")
    send(upload, name="other.csv")
    assert upload.choice("", "", "")[1:] == ([], "")


def test_what_is_typed_comes_first_and_the_page_says_so(capsys):
    upload = show.Upload()
    send(upload)
    upload.inputs.value, upload.target.value = ["east"], "depth"
    assert upload.choice("a.csv", "", "") == ("a.csv", "", "")
    assert "wells.csv is not used" in capsys.readouterr().out
    assert upload.choice("", "", "id")[1:] == (["east"], "id")
    assert "target from the parameters" in capsys.readouterr().out


def test_a_forgotten_file_can_be_uploaded_again():
    upload = show.Upload()
    send(upload)
    forms._the_form().forget()
    assert upload.choice("", "", "") == ("", "", "")
    send(upload)
    assert upload.choice("", "", "")[0].endswith("wells.csv")


def test_the_columns_are_those_of_the_chosen_sheet():
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        for title, names in {"notes": ["a", "b"], "data": ["x", "v"]}.items():
            pd.DataFrame([[1, 2]], columns=names).to_excel(writer, sheet_name=title, index=False)
    send(show.Upload(), book.getvalue(), "book.xlsx")
    assert show.Upload(sheet="data").inputs.options == ("x", "v")


def test_the_dictionary_of_ipywidgets_7_is_read():
    upload = show.Upload()
    forms._the_form()._receive({"new": {"wells.csv": {"metadata": {}, "content": WELLS}}})
    assert upload.target.options == ("id", "east", "depth")
