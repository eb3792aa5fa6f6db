"""The folder html/: whether it is up to date, and the last touches to what Sphinx wrote."""

from pathlib import Path

from .cache import digest, digest_files
from .crosslinks import crosslinked
from .download import downloadable
from .location import PACKAGE
from .output import Output
from .repository import Repository
from .source import Book
from .staging import static_files
from .weight import lightened, without_thebe

_PDF_PLACE = b"<!-- the PDF -->"
_PDF_LINK = b'<a class="pc-pdf" href="postcov.pdf">Download the whole book as a PDF.</a>'


def _stamp(output: Output, sources: str) -> dict[str, str]:
    written = (output.root / name for name in output.written("html/"))
    return {"sources": sources, "written": digest_files(written)}


class Site:
    def __init__(self, book: Book, repository: Repository, output: Output, settings: str) -> None:
        self._book = book
        self._repository = repository
        self._output = output
        pages = [book.folder / f"{page}.md" for page in book.pages]
        notebooks = [output.root / name for name in output.written("notebooks/")]
        code = PACKAGE.rglob("*.py")  # the reference pages quote its docstrings
        static = static_files(book).values()
        sources = digest_files([book.root / "_toc.yml", *pages, *notebooks, *code])
        self._sources = digest(sources, settings, repr(repository), *static)

    def is_current(self) -> bool:
        """Whether the site is whole, and was rendered from these very sources."""
        return self._output.recall("rendered") == _stamp(self._output, self._sources)

    def write(self, rendered: Path) -> None:
        paths = [path for path in rendered.rglob("*") if path.is_file()]
        files = {path.relative_to(rendered).as_posix(): path.read_bytes() for path in paths}
        # The theme loads its icons twice, as a font and as 1.4 MB of script. The font is enough.
        files |= {name: b"" for name in files if "/fontawesome/" in name and name.endswith(".js")}
        # Sphinx would mark a search's words inside formulas and styles too, which breaks them.
        files["_static/sphinx_highlight.js"] = b"const SPHINX_HIGHLIGHT_ENABLED = false;"
        files[".nojekyll"] = b""
        files |= {n: without_thebe(page) for n, page in files.items() if n.endswith(".html")}
        names = [f"{page}.html" for page in self._book.pages]
        linked = crosslinked({name: files[name].decode() for name in names})
        for name, html in linked.items():
            page, pictures = lightened(html)
            files |= {name: page.encode(), **pictures}
        for chapter in self._book.chapters:
            notebook = self._book.read(chapter)
            files[f"_sources/{chapter}.ipynb"] = downloadable(notebook, self._repository)
        self._output.write({f"html/{name}": files[name] for name in files}, replacing=("html/",))
        self._output.remember("rendered", _stamp(self._output, self._sources))


def attach_pdf(output: Output, pdf: bytes) -> Path:
    """Put the PDF into the site, with links to it. They last until the site is rendered again."""
    pages = {name: output.read(name) for name in output.written("html/") if name.endswith(".html")}
    linked = {name: page.replace(_PDF_PLACE, _PDF_LINK) for name, page in pages.items() if page}
    output.write({"html/postcov.pdf": pdf, **linked})
    output.remember("rendered", _stamp(output, output.recall("rendered")["sources"]))
    return output.root / "html/postcov.pdf"
