"""The files that Sphinx reads: the executed chapters, and the plain pages with their results.

A plain page must also be readable as it stands, in Jupyter. So what only the built book can show
is written in two ways that do no harm there. docs/authoring.md describes both.
"""

import copy
import re
from html import escape
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from ..show.records import KEY, WIDGET, anchor
from .figure_links import with_figure_links
from .folds import folded
from .gallery import generated_files
from .paper_index import indexed
from .repository import Repository
from .results import Results
from .source import IN_JUPYTER, Book, BookError, read_text

_OWN_STATIC = [Path(__file__).with_name(name) for name in ("zoom.css", "zoom.js", "search.js")]
_PROMPTS = {"hide-input": "code", "hide-cell": "solution"}
_RUN_IT = '<p class="pc-run"><a href="run-it-yourself.html">Run it yourself</a></p>'
_EVIDENCE = re.compile(r"^\[Evidence[^\]]*\]\([\w-]+\.ipynb#([\w-]+)\)$", re.MULTILINE)
_WHEN_BUILT = re.compile(
    r"^<!-- built\n(?P<built>(?s:.*?))\n-->\n(?P<otherwise>(?:.+\n)*)", re.MULTILINE
)


def static_files(book: Book) -> dict[str, bytes]:
    paths = [*sorted(book.folder.glob("_static/*")), *_OWN_STATIC]
    return {f"_static/{path.name}": path.read_bytes() for path in paths}


def _with_evidence(html: str, about: str, listed: set[str]) -> str:
    """The sentence that compares a result with the paper, linked to its checks in the index."""
    link = f' <a href="reproduction.html#item-{anchor(about)}">See the evidence</a>.</p>'
    is_linked = html.startswith('<p class="pc-compared">') and about in listed
    return html.replace("</p>", link, 1) if is_linked else html


def _chapter(executed: NotebookNode, listed: set[str]) -> bytes:
    """The notebook without what only Jupyter or the build reads."""
    notebook = copy.deepcopy(executed)
    for name in ("widgets", "papermill"):
        notebook.metadata.pop(name, None)
    notebook.cells = with_figure_links(folded(notebook.cells), "_static/")
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.get("tags", [])}
        if IN_JUPYTER in cell.metadata["tags"]:
            cell.source = _RUN_IT
        for word in (_PROMPTS[tag] for tag in cell.metadata["tags"] if tag in _PROMPTS):
            prompts = {"code_prompt_show": f"Show {word}", "code_prompt_hide": f"Hide {word}"}
            cell.metadata["mystnb"] = prompts
        for output in cell.get("outputs", []):
            if record := output.get("metadata", {}).pop(KEY, None):
                if record["kind"] == "download":  # the sample's files would only weigh a page down
                    text = escape(output.data["text/plain"])
                    output.data["text/html"] = f'<p class="pc-say">{text}</p>'
                if record["kind"] == "claims":
                    about = record["claims"][0]["about"]
                    output.data["text/html"] = _with_evidence(
                        output.data["text/html"], about, listed
                    )
                output.data.pop(WIDGET, None)
                output.data.pop("image/png", None)
        if "outputs" in cell:  # a check that holds shows nothing
            cell.outputs = [
                out for out in cell.outputs if out.get("data", {}).get("text/html") != ""
            ]
    return str(nbformat.writes(notebook)).encode()


def plain_page(text: str, repository: Repository) -> str:
    addresses = {"{repository}": repository.url, "{binder}": repository.binder}

    def chosen(block: re.Match[str]) -> str:
        built = block["built"]
        if not repository.url and any(name in built for name in addresses):
            return block["otherwise"]
        for name, address in addresses.items():
            built = built.replace(name, address)
        return f"{built}\n"

    return _EVIDENCE.sub(r"```{include} generated/\1.md\n```", _WHEN_BUILT.sub(chosen, text))


def pages(book: Book, results: list[Results], repository: Repository) -> dict[str, bytes]:
    files = {}
    listed: set[str] = set()
    for page in set(book.pages) - set(book.chapters):
        try:
            text = read_text(book.folder / f"{page}.md")
        except OSError:
            raise BookError(f"_toc.yml lists {page}, but chapters/{page}.md is missing.") from None
        text, items = indexed(text, results)
        listed |= items
        files[f"{page}.md"] = plain_page(text, repository).encode()
    files |= generated_files(results, listed)
    return files | {
        f"{result.chapter}.ipynb": _chapter(result.notebook, listed) for result in results
    }
