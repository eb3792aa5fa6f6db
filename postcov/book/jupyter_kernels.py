"""Jupyter kernels of this very Python, whatever kernels the user has registered."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import zmq
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from .location import INSTALLED, PACKAGE
from .source import KERNEL

# With -P, no file in the working folder can shadow a library.
_LAUNCH = [sys.executable, "-P", "-m", "ipykernel"]
_LONGEST_SOCKET_FOLDER = 90  # characters, as a socket's whole path is limited to 104


def with_our_package(environment: Mapping[str, str]) -> dict[str, str]:
    """The `environment`, with PYTHONPATH set in a checkout so that its own package is imported."""
    if INSTALLED.is_dir():
        return dict(environment)
    paths = filter(None, [str(PACKAGE.parent), os.environ.get("PYTHONPATH")])
    return {**environment, "PYTHONPATH": os.pathsep.join(paths)}


def write_kernel_spec(folder: Path, environment: Mapping[str, str]) -> None:
    """Define the kernel python3 under `folder`."""
    # An old ipykernel loads the debugger when it is imported, and this silences its advice.
    os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")
    from ipykernel.kernelspec import get_kernel_dict

    settings = with_our_package(environment)
    spec = {
        "argv": [*_LAUNCH, "-f", "{connection_file}", "--InteractiveShellApp.ignore_cwd=True"],
        "display_name": KERNEL["display_name"],
        "language": "python",
        "metadata": get_kernel_dict()["metadata"],  # which says whether the kernel can encrypt
        "env": {name: value.replace("$", "$$") for name, value in settings.items()},
    }
    (folder / "kernels" / "python3").mkdir(parents=True)
    (folder / "kernels" / "python3" / "kernel.json").write_text(json.dumps(spec), "utf-8")


class Kernels:
    """Hands out kernel managers, and can stop all of their kernels at once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._specs = KernelSpecManager(kernel_dirs=[str(folder / "kernels")])
        self._managers: list[AsyncKernelManager] = []

    @classmethod
    @contextmanager
    def open(cls, environment: Mapping[str, str]) -> Iterator["Kernels"]:
        with tempfile.TemporaryDirectory(prefix="postcov-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            # The user's IPython profile could run start-up code in our kernels.
            (folder / "ipython" / "profile_default").mkdir(parents=True)
            write_kernel_spec(folder, {**environment, "IPYTHONDIR": str(folder / "ipython")})
            yield cls(folder)

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._folder))

    def manager_class(self, folder: Path) -> type[AsyncKernelManager]:
        """A kernel manager class, as nbclient needs, that keeps its connection file in `folder`."""
        specs = self._specs
        managers = self._managers

        class Manager(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                super().__init__(kernel_spec_manager=specs, **options)
                self.connection_file = str(folder / "connection.json")
                if os.name == "posix" and len(str(folder)) < _LONGEST_SOCKET_FOLDER:
                    self.transport = "ipc"  # a port could be taken between choosing and binding it
                    self.ip = str(folder / "k")
                elif zmq.has("curve"):
                    self.transport_encryption = "auto"
                managers.append(self)

        return Manager

    def kill(self) -> None:
        for manager in self._managers:
            with suppress(AttributeError, OSError):  # it has not started, or has ended
                manager.provisioner.process.kill()  # type: ignore[union-attr]
