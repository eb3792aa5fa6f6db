"""A form for a reader's own CSV file, in Jupyter."""

import tempfile
from html import escape
from pathlib import Path

import ipywidgets

from ..errors import InputError
from ..files.table import column_names
from .records import emit, live_view

_STATIC = "In Jupyter, a button for uploading a CSV file appears here."


class Upload:
    """Shows an upload button, and then the file's columns to choose from.

    Examples
    --------
    >>> from postcov import show
    >>> upload = show.Upload()
    In Jupyter, a button for uploading a CSV file appears here.
    >>> upload.choice("wells.csv", "east,north", "depth")
    ('wells.csv', 'east,north', 'depth')
    """

    def __init__(self) -> None:
        self._path: Path | None = None
        self.button = ipywidgets.FileUpload(description="Upload CSV")
        self.inputs = ipywidgets.SelectMultiple(description="inputs")
        self.target = ipywidgets.Dropdown(description="target")
        self._status = ipywidgets.HTML()
        self.button.observe(self._receive, "value")
        form = ipywidgets.VBox([self.button, self.inputs, self.target, self._status])
        live = live_view(form)
        emit({"kind": "form", "name": "upload"}, f'<p class="pc-form">{_STATIC}</p>', _STATIC, live)

    def _receive(self, _: object) -> None:
        for file in self.button.value:
            self._folder = tempfile.TemporaryDirectory()
            self._path = Path(self._folder.name, Path(file["name"]).name)
            self._path.write_bytes(file["content"])
            try:
                names = column_names(self._path)
                status = f"Received {self._path.name}. Choose columns, then run the cells below."
            except InputError as error:
                names = []
                status = str(error)
            self.inputs.options = self.target.options = names
            self.inputs.value = names[:-1][:2]
            self.target.value = names[-1] if names else None
            self._status.value = escape(status)

    def choice(self, csv: str, inputs: str, target: str) -> tuple[str, str | list[str], str]:
        """The uploaded file with its chosen columns, or the arguments if there is no upload."""
        if self._path is None:
            return csv, inputs, target
        return str(self._path), list(self.inputs.value), self.target.value or ""
