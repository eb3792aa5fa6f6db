"""A form for a reader's own file, in Jupyter."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from html import escape
from pathlib import Path

import ipywidgets

from ..datasets.files.table import column_names
from ..errors import InputError
from .records import emit, live_view

_STATIC = "In Jupyter, a button for uploading a CSV file appears here."
_LIMIT = (
    "You can upload up to 100 MB on Binder or under postcov lab, and 10 MB in another Jupyter. For "
    "a larger file, put it beside this notebook, and give its name as csv above."
)


class _Form:
    def __init__(self) -> None:
        self.path: Path | None = None
        self.button = ipywidgets.FileUpload(description="Upload CSV")
        self.inputs = ipywidgets.SelectMultiple(description="inputs")
        self.target = ipywidgets.Dropdown(description="target")
        self._status = ipywidgets.HTML(_LIMIT)
        forget = ipywidgets.Button(description="Forget the file")
        forget.on_click(self._forget)
        self.button.observe(self._receive, "value")
        buttons = ipywidgets.HBox([self.button, forget])
        self.view = ipywidgets.VBox([buttons, self.inputs, self.target, self._status])

    def _forget(self, _: object) -> None:
        self.path = None
        self.inputs.options = self.target.options = ()
        self._status.value = _LIMIT

    def _receive(self, _: object) -> None:
        for file in self.button.value:
            self._folder = tempfile.TemporaryDirectory()
            self.path = Path(self._folder.name, Path(file["name"]).name)
            self.path.write_bytes(file["content"])
            try:
                names, numeric = column_names(self.path), column_names(self.path, numeric=True)
                status = f"Received {self.path.name}. Choose its columns, and then Run All."
            except InputError as error:
                names = numeric = []
                status = str(error)
            self.inputs.options = self.target.options = names
            self.inputs.value = numeric[:-1][:2]
            self.target.value = numeric[-1] if numeric else None
            self._status.value = escape(status)


#: A kernel has one form, so that running the notebook again does not lose the reader's file.
_the_form = cache(_Form)


class Upload:
    """A form with an upload button, and then the file's columns to choose from.

    The file and the choices last until the kernel is restarted.
    """

    def __init__(self) -> None:
        self._form = form = _the_form()
        self.button, self.inputs, self.target = form.button, form.inputs, form.target
        html = f'<p class="pc-form">{_STATIC}</p>'
        emit({"kind": "form", "name": "upload"}, html, _STATIC, live_view(form.view))

    def choice(self, csv: str, inputs: str, target: str) -> tuple[str, str | list[str], str]:
        """The uploaded file with its chosen columns, or the arguments if there is no upload."""
        if self._form.path is None:
            return csv, inputs, target
        return str(self._form.path), list(self.inputs.value), self.target.value or ""


@contextmanager
def plain_errors() -> Iterator[None]:
    """In a ``with`` block, Jupyter shows an `InputError` as its message, with no traceback."""
    try:
        yield
    except InputError as error:
        lines = [str(error)]
        vars(error)["_render_traceback_"] = lambda: lines  # which IPython looks for
        raise
