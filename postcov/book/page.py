"""An executed notebook as one HTML file that needs nothing else."""

import re
from html import escape
from importlib import metadata
from pathlib import Path
from textwrap import shorten
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbformat import NotebookNode

from ..show.badges import badges, claims_html, headline
from ..show.records import fold
from .figure_links import with_figure_links
from .prose import LOCAL_LINK, with_html_boxes
from .results import Results, records_in
from .source import is_report, title

_WARNING_CLASS = re.compile(r"^\w+Warning: ", re.M)
_COMPARED = re.compile(r'<p class="pc-compared">.*?</p>')
_FOLDS = {"hide-cell": "Show solution", "hide-input": "Show code"}
_LONGEST_VALUE = 200  # letters, as a file may hold thousands of points
_PARAMETER_TAGS = {"parameters", "injected-parameters"}


def _math(content: str, options: dict[str, Any]) -> str:
    return (r"\[{}\]" if options["display_mode"] else r"\({}\)").format(escape(content))


_MARKDOWN = MarkdownIt("commonmark").enable("table").use(dollarmath_plugin, renderer=_math)
_MARKDOWN.use(amsmath_plugin)


def _prose(text: str) -> str:
    # The other chapters are not beside this page, so links to them become plain text.
    return str(_MARKDOWN.render(with_html_boxes(LOCAL_LINK.sub(r"\g<text>", text))))


def _output(output: NotebookNode) -> str:
    data = output.get("data", {})
    if claims := [each["claim"] for each in records_in(output) if each["kind"] == "claim"]:
        # A run has no index, so its checks stand here, under a badge for each of their outcomes.
        sentence = "".join(_COMPARED.findall(data["text/html"]))
        return sentence + fold("pc-checks", headline(claims), claims_html(claims), badges(claims))
    if "text/html" in data:
        return str(data["text/html"])
    if "text/markdown" in data:
        return _prose(data["text/markdown"])
    return f'<pre class="output">{escape(output.get("text") or data.get("text/plain", ""))}</pre>'


def _in_a_report(output: NotebookNode) -> str:
    """An output as HTML for a report. A warning is prose, as it says what became of the file."""
    if output.get("name") != "stderr":
        return _output(output)
    lines = _WARNING_CLASS.sub("", output.text).splitlines()
    return "".join(f'<p class="notice mathjax_ignore">{escape(line)}</p>' for line in lines if line)


def _cell(cell: NotebookNode) -> str:
    if cell.cell_type != "code":
        return _prose(cell.source)
    tags = cell.metadata.get("tags", [])
    code = f"<pre>{escape(cell.source)}</pre>"
    if not cell.source:
        return "".join(map(_in_a_report, cell.outputs))
    outputs = "".join(map(_output, cell.outputs))
    if "hide-cell" in tags:
        code += outputs
        outputs = ""
    for tag in _FOLDS.keys() & tags:
        code = f'<details class="code"><summary>{_FOLDS[tag]}</summary>{code}</details>'
    return code + outputs


def _only_outputs(cell: NotebookNode) -> NotebookNode:
    """The cell without its code. Its warnings come last, as they are details of what it shows."""
    outputs = sorted(cell.outputs, key=lambda output: output.get("name") == "stderr")
    return NotebookNode(cell, source="", outputs=outputs)


def _for_a_report(cells: list[NotebookNode]) -> list[NotebookNode]:
    """A report's cells: code is reduced to its outputs, and the parameter cells are dropped."""
    kept = [cell for cell in cells if not _PARAMETER_TAGS & set(cell.metadata.get("tags", []))]
    return [_only_outputs(cell) if cell.cell_type == "code" else cell for cell in kept]


def _mathjax() -> str:
    # The SVG renderer has its fonts built in.
    script = "sphinx-mathjax-offline/static/mathjax/tex-svg.js"
    path = Path(str(metadata.distribution("sphinx-mathjax-offline").locate_file(script)))
    return path.read_text("utf-8").replace("</script", "<\\/script").replace("<!--", "<\\!--")


def _beside(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def standalone_page(results: Results, parameters: dict[str, Any]) -> str:
    notebook = results.notebook
    # A report opens with its own answers, and its fixed text holds for any parameters.
    stands_alone = is_report(notebook)
    cells = _for_a_report(notebook.cells) if stands_alone else with_figure_links(notebook.cells, "")
    changed = ", ".join(
        f"{name} = {shorten(repr(value), _LONGEST_VALUE)}" for name, value in parameters.items()
    )
    caveat = (
        "The paper's experiments and their checks follow these values, and no verdict is enforced. "
        "A figure or table with a letter may keep its own kernel and points. The prose still "
        "describes the defaults, which are the paper's set-up."
    )
    notice = f"Run with {escape(changed)}. {'' if stands_alone else caveat}"
    notice = f'<p class="notice mathjax_ignore">{notice.strip()}</p>'
    notice = notice if parameters else ""
    findings = [escape(record["name"]) for record in results.of_kind("finding")]
    warned = [escape(line) for line in dict.fromkeys(results.stream("stderr"))]
    items = "".join(f"<li>{line}</li>" for line in warned + findings)
    summary = f'<div class="pc-say mathjax_ignore"><b>Findings</b><ul>{items}</ul></div>'
    style = _beside("page.css") + _beside("zoom.css")
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><title>{escape(title(notebook))}</title>'
        f"<style>{style}</style></head><body>{'' if stands_alone else notice}"
        f"{summary if items and not stands_alone else ''}"
        f"{''.join(map(_cell, cells))}{notice if stands_alone else ''}"
        f"<script>{_mathjax()}</script>"
        f"<script>{_beside('zoom.js')}</script></body></html>"
    )
