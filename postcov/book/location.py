"""Where the book's files are. This module imports little, so that `pc.chapter` starts quickly."""

from pathlib import Path

from ..errors import InputError

PACKAGE = Path(__file__).parents[1]
INSTALLED = PACKAGE / "_source"


def holds_a_book(root: Path) -> bool:
    return (root / "_toc.yml").is_file() and (root / "chapters" / "expected").is_dir()


def find_root() -> Path:
    """The book that the current folder is in, or else the one that came with the package."""
    for root in (Path.cwd(), *Path.cwd().parents, INSTALLED, PACKAGE.parent):
        if holds_a_book(root):
            return root
    raise InputError("The chapters are missing from this installation. Install postcov again.")


def package_files(package: Path) -> dict[Path, bytes]:
    """The content of each file that a chapter's results can depend on."""
    names = (path.relative_to(package) for path in package.rglob("*.*") if path.is_file())
    unread = {INSTALLED.name, "__pycache__"}
    return {
        name: (package / name).read_bytes()
        for name in sorted(names)
        if not any(part in unread or part.startswith(".") for part in name.parts)
    }
