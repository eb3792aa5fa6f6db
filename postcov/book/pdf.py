"""The whole book as one PDF, which a browser prints from the built pages."""

import io
import shutil
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

from pypdf import PdfReader, PdfWriter
from pypdf.generic import ArrayObject, DictionaryObject, NameObject

from .execute import default_workers
from .source import BookError

_BROWSERS = [
    *("google-chrome", "chromium", "chromium-browser", "chrome", "msedge"),
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
]
_OPTIONS = [
    *("--headless", "--no-pdf-header-footer", "--generate-pdf-document-outline"),
    *("--disable-background-networking", "--disable-component-update", "--no-first-run"),
    # Root has no sandbox, and nor has a user on Ubuntu. It would guard nothing here, since the
    # pages hold only what the chapters wrote, and those have just run as this user.
    "--no-sandbox",
    "--virtual-time-budget=20000",  # in ms of the page's own clock, for MathJax to finish
]
_PATIENCE_SECONDS = 300


def find_browser() -> str:
    for name in _BROWSERS:
        if found := shutil.which(name):
            return found
    raise BookError(
        "The PDF is printed by a browser, and none was found. Install Chromium or Google Chrome, "
        "for example with `apt install chromium`, and put it on the PATH."
    )


def _printed(browser: str, page: Path) -> PdfReader:
    beside = page.resolve().parents[1]  # a browser that is a snap has a /tmp of its own
    with tempfile.TemporaryDirectory(dir=beside, ignore_cleanup_errors=True) as folder:
        target = Path(folder) / "page.pdf"
        command = [browser, *_OPTIONS, f"--user-data-dir={folder}", f"--print-to-pdf={target}"]
        try:
            run = subprocess.run(
                [*command, page.resolve().as_uri()], capture_output=True, timeout=_PATIENCE_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise BookError(f"{browser} did not finish printing {page.name}. Try again.") from None
        if not target.is_file():
            said = run.stderr.decode(errors="replace")[-500:]
            raise BookError(f"{browser} could not print {page.name}. It said:\n{said}")
        return PdfReader(io.BytesIO(target.read_bytes()))


def _link_inwards(book: PdfWriter, targets: dict[str, int]) -> None:
    """Point each link within the site at the PDF's own page, and drop those to other files."""
    for sheet in book.pages:
        kept = ArrayObject()
        for reference in sheet.get("/Annots", ArrayObject()).get_object():
            link: DictionaryObject = reference.get_object()
            address = urlsplit(link.get("/A", {}).get("/URI", ""))
            if address.scheme == "file":
                name = address.path.rpartition("/")[2]
                number = targets.get(f"{name}#{address.fragment}", targets.get(name))
                if number is None:
                    continue
                del link["/A"]
                whole_page = [book.pages[number].indirect_reference, NameObject("/Fit")]
                link[NameObject("/Dest")] = ArrayObject(whole_page)
            kept.append(reference)
        sheet[NameObject("/Annots")] = kept


def whole_book(browser: str, pages: list[Path]) -> bytes:
    """The `pages` in their order, with a bookmark for each of their headings."""
    with ThreadPoolExecutor(default_workers()) as pool:
        parts = list(pool.map(lambda page: _printed(browser, page), pages))
    book = PdfWriter()
    targets = {}
    for page, part in zip(pages, parts, strict=True):
        first = targets[page.name] = len(book.pages)
        for name, place in part.named_destinations.items():
            number = part.get_destination_page_number(place) or 0
            targets[f"{page.name}#{name.lstrip('/')}"] = first + number
        book.append(part)
    _link_inwards(book, targets)
    book.add_metadata({"/Title": "postcov"})
    book.compress_identical_objects()
    buffer = io.BytesIO()
    book.write(buffer)
    return buffer.getvalue()
