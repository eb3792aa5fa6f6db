"""A form for a reader's own file, in Jupyter."""

import tempfile
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import ipywidgets

from ..datasets.files.table import column_names
from ..errors import InputError
from .records import emit, live_view
from .sentences import say

_STATIC = "In Jupyter, a button for uploading a CSV file appears here."
_LIMIT = (
    "You can upload up to 100 MB on Binder or under postcov lab, and 10 MB in another Jupyter. For "
    "a larger file, put it beside this notebook, and give its name as csv above."
)


def _uploads(value: Any) -> list[tuple[str, bytes]]:
    """The name and the content of each file. ipywidgets 7, which Colab has, gives a dictionary."""
    if isinstance(value, dict):
        return [(name, file["content"]) for name, file in value.items()]
    return [(file["name"], file["content"]) for file in value]


class _Form:
    def __init__(self) -> None:
        self.path: Path | None = None
        self.layout: dict[str, Any] = {}
        self.inputs = ipywidgets.SelectMultiple(description="inputs")
        self.target = ipywidgets.Dropdown(description="target")
        self._status = ipywidgets.HTML()
        self._forgetting = ipywidgets.Button(description="Forget the file")
        self._forgetting.on_click(lambda _: self.forget())
        self._buttons = ipywidgets.HBox()
        self.view = ipywidgets.VBox([self._buttons, self.inputs, self.target, self._status])
        self.forget()

    def forget(self) -> None:
        self.path = None
        self.inputs.options = self.target.options = ()
        self._status.value = _LIMIT
        # A button stays silent when it is given the file that it had, so it is replaced.
        self.button = ipywidgets.FileUpload(description="Upload CSV")
        self.button.observe(self._receive, "value")
        self._buttons.children = [self.button, self._forgetting]

    def _receive(self, change: Any) -> None:
        for name, content in _uploads(change["new"]):
            self.inputs.options = self.target.options = ()
            self._folder = tempfile.TemporaryDirectory()
            self.path = Path(self._folder.name, Path(name).name)
            self.path.write_bytes(content)
            self.list_columns()

    def list_columns(self) -> None:
        """Offer the file's columns. A choice among the same ones is kept, and none is made."""
        if self.path is None:
            return
        try:
            names = column_names(self.path, **self.layout)
            self._status.value = escape(f"Received {self.path.name}. Choose its columns.")
        except InputError as error:
            names = []
            self._status.value = escape(str(error))
        if tuple(names) != self.inputs.options:
            self.inputs.options = self.target.options = names
            self.inputs.value = ()
            self.target.value = None


#: A kernel has one form, so that running the notebook again does not lose the reader's file.
_the_form = cache(_Form)


class Upload:
    """A form with an upload button, and then the file's columns to choose from.

    The file and the choices last until the kernel is restarted. `header`, `delimiter` and `sheet`
    say where the columns' names are, as they do for `read_csv`.
    """

    def __init__(
        self,
        header: bool | None = None,
        delimiter: str | None = None,
        sheet: str | int | None = None,
    ) -> None:
        self._form = form = _the_form()
        form.layout = {"header": header, "delimiter": delimiter, "sheet": sheet}
        form.list_columns()
        self.inputs, self.target = form.inputs, form.target
        html = f'<p class="pc-form">{_STATIC}</p>'
        emit({"kind": "form", "name": "upload"}, html, _STATIC, live_view(form.view))

    @property
    def button(self) -> ipywidgets.FileUpload:
        return self._form.button

    def choice(self, csv: str, inputs: str, target: str) -> tuple[str, str | list[str], str]:
        """The file and the columns to use. What is typed comes first, and the form fills the rest.

        If there is an upload, the page says which of the two was used.
        """
        if (path := self._form.path) is None:
            return csv, inputs, target
        if csv:
            say(f"The parameter csv names {csv}, so the upload of {path.name} is not used.")
            return csv, inputs, target
        typed = [name for name, text in {"inputs": inputs, "target": target}.items() if text]
        source = f"{' and '.join(typed)} from the parameters" if typed else "the form's columns"
        say(f"The parameter csv is empty, so this is the upload of {path.name}, with {source}.")
        return str(path), inputs or list(self.inputs.value), target or self.target.value or ""
