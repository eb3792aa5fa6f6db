"""The notebooks in JupyterLab."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import click
import jupytext

from ..show.records import WIDGET
from .jupyter_kernels import write_kernel_spec
from .location import INSTALLED
from .source import Book, BookError, cell_contents

#: Jupyter's settings, which Binder uses too. They name the hook below, render plain pages, and
#: allow uploads of 100 MB.
SETTINGS = Path(__file__).with_name("jupyter")


def before_saving(model: dict, **_: object) -> None:
    """Drop what belongs to this kernel alone: its version of Python, and its widgets.

    A widget's output would be an error when the notebook is next opened. Without its link to the
    kernel, Jupyter shows the picture that the output also holds.
    """
    if model["type"] != "notebook" or "jupytext" not in model["content"]["metadata"]:
        return
    model["content"]["metadata"].pop("language_info", None)
    for cell in model["content"]["cells"]:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET, None)


def catch_up(folder: Path, chapters: Sequence[str]) -> None:
    """Update each .md whose notebook was edited elsewhere, or JupyterLab would refuse the pair."""
    for chapter in chapters:
        text, notebook = folder / f"{chapter}.md", folder / f"{chapter}.ipynb"
        with suppress(OSError, ValueError):  # JupyterLab says what is wrong with such a file
            if notebook.stat().st_mtime <= text.stat().st_mtime:
                continue
            edited = jupytext.read(notebook)
            if cell_contents(edited) != cell_contents(jupytext.read(text)):
                backup = text.rename(f"{text}.{time.strftime('%Y%m%d-%H%M%S')}.bak")
                jupytext.write(edited, text, fmt="md:myst")
                click.echo(f"Updated {text.name} from its notebook. The old one is {backup.name}.")


def copy_out(book: Book, folder: Path) -> None:
    """Copy each page that `folder` lacks. If either file of a pair is there, both are left."""
    kept = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for page in book.pages:
            names = [f"{page}.md", f"{page}.ipynb"][: 2 if page in book.chapters else 1]
            if any(os.path.lexists(folder / name) for name in names):
                kept.append(page)
            else:
                for name in names:
                    shutil.copyfile(book.folder / name, folder / name)
    except OSError as error:
        raise BookError(f"Cannot copy the notebooks to {folder}: {error.strerror}.") from None
    click.echo(f"Copied {len(book.pages) - len(kept)} pages to {folder}, and kept {len(kept)}.")


def _first_in(variable: str, folder: str) -> dict[str, str]:
    return {variable: os.pathsep.join(filter(None, [folder, os.environ.get(variable)]))}


def lab(book: Book, folder: Path | None, options: Sequence[str]) -> int:
    folder = folder or (Path("postcov-notebooks") if book.root == INSTALLED else book.folder)
    if folder.resolve() != book.folder.resolve():
        copy_out(book, folder)
    catch_up(folder, book.chapters)
    with tempfile.TemporaryDirectory(prefix="postcov-") as data:
        write_kernel_spec(Path(data), {})
        paths = _first_in("JUPYTER_PATH", data) | _first_in("JUPYTER_CONFIG_PATH", str(SETTINGS))
        command = [sys.executable, "-P", "-m", "jupyterlab", f"--ServerApp.root_dir={folder}"]
        command += ["--LabApp.default_url=/lab/tree/index.ipynb", *options]
        if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in a container
            command.append("--allow-root")
        with subprocess.Popen(command, env={**os.environ, **paths}) as server:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # JupyterLab asks before it stops
            signal.signal(signal.SIGTERM, lambda *_: server.terminate())
            return server.wait()
