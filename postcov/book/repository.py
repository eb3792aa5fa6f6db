"""The address of the book's repository, if it is known, and what follows from it."""

import os
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlsplit

from .source import BookError

# The forms that git accepts: https://host/a/b, ssh://git@host:22/a/b and git@host:a/b.
_ADDRESS = re.compile(
    r"(?:(?P<scheme>https?://)|[a-z+]+://)?(?:[^@/]+@)?(?P<host>[\w.-]+)(?P<port>:\d+(?=/))?"
    r"[:/](?P<path>[^\s/]+/\S+?)(?:\.git)?/*"
)
_KNOWN_TO_THE_THEME = ("github", "gitlab", "bitbucket")


def _web_address(url: str) -> str:
    """The page of the repository that git knows as `url`, without any name or password."""
    if not (parts := _ADDRESS.fullmatch(url.strip())):
        raise BookError(
            "repository.url in _config.yml must be empty, or name a host, an owner and a "
            "repository, as the address that you give to git clone does."
        )
    port = parts["scheme"] and parts["port"]
    return f"{parts['scheme'] or 'https://'}{parts['host']}{port or ''}/{parts['path']}"


@dataclass(frozen=True)
class Repository:
    #: The repository's address, which is empty if it is not known.
    url: str
    branch: str
    binderhub: str

    @classmethod
    def of(cls, theme_options: dict[str, Any]) -> "Repository":
        """The repository that _config.yml names, or else the one GitHub Actions is building."""
        url = theme_options["repository_url"]
        if not url and (name := os.environ.get("GITHUB_REPOSITORY")):
            url = f"{os.environ.get('GITHUB_SERVER_URL', 'https://github.com')}/{name}"
        binderhub = theme_options["launch_buttons"]["binderhub_url"]
        return cls(_web_address(url) if url else "", theme_options["repository_branch"], binderhub)

    @property
    def theme_options(self) -> dict[str, Any]:
        """The theme's options that show the source and Binder buttons, if it knows the host."""
        url = self.url if self._is_known else ""
        buttons = dict.fromkeys(["use_repository_button", "use_source_button"], bool(url))
        return buttons | {"repository_url": url} | ({} if url else {"launch_buttons": {}})

    @property
    def _is_known(self) -> bool:
        return any(name in urlsplit(self.url).netloc for name in _KNOWN_TO_THE_THEME)

    @property
    def binder(self) -> str:
        """The link that starts Binder in the opening notebook."""
        parts = urlsplit(self.url)
        on_github = parts.netloc == "github.com"
        source = f"gh{parts.path}" if on_github else f"git/{quote(self.url, safe='')}"
        return f"{self.binderhub}/v2/{source}/{self.branch}?urlpath=lab/tree/chapters/index.ipynb"

    def page(self, name: str) -> str:
        """The address of a chapter's file, which is empty if we do not know the host's form."""
        view = "src" if "bitbucket" in urlsplit(self.url).netloc else "blob"
        return f"{self.url}/{view}/{self.branch}/chapters/{name}" if self._is_known else ""
