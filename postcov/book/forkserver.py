"""A process that imports the heavy libraries once, and forks a kernel for each line that it reads.

Those imports are most of a short chapter's time. A fork is as fresh as a new process, since nothing
has run here. This file is run as a script, and must not import postcov: which of its modules a
kernel has loaded is how the build knows what a chapter depends on.
"""

import gc
import importlib
import io
import json
import os
import signal
import sys
import traceback
from contextlib import suppress

_LIBRARIES = (
    "anywidget",
    "ipykernel.kernelapp",
    "ipykernel.debugger",
    "ipywidgets",
    "matplotlib.backends.backend_pdf",
    "pandas",
    "scipy.optimize",
    "scipy.spatial",
)
_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # about a figure's worth, as its parts all die together


def _warm_up() -> None:
    for name in _LIBRARIES:
        with suppress(ImportError):  # the kernel that needs it will say so
            importlib.import_module(name)
    # The first figure also loads the fonts, the image formats and a parser for mathematics.
    from matplotlib.figure import Figure

    figure = Figure((1, 1))
    figure.text(0, 0, "$10^2$")
    for kind in ("webp", "pdf"):
        figure.savefig(io.BytesIO(), format=kind)
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def _become_kernel(arguments: list[str]) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.setsid()  # as Jupyter does, so that it can stop whatever the kernel starts
    nothing = os.open(os.devnull, os.O_RDWR)
    for stream in (sys.stdin, sys.stdout):  # they are the pipes to the build
        os.dup2(nothing, stream.fileno())
    sys.modules["numpy"].random.seed()  # or every kernel would draw the same unseeded numbers
    from ipykernel.kernelapp import IPKernelApp

    # The kernel watches its parent, and ends if that has gone.
    IPKernelApp.launch_instance([*arguments, f"--IPKernelApp.parent_handle={os.getppid()}"])


def _run_kernel(arguments: list[str]) -> int:
    """The exit status. A failure is reported on the build's standard error."""
    with open(os.dup(sys.stderr.fileno()), "w", encoding="utf-8") as errors:  # a kernel takes ours
        try:
            _become_kernel(arguments)
        except SystemExit as stop:
            return int(bool(stop.code))
        except BaseException:
            traceback.print_exc(file=errors)
            return 1
    return 0


def _serve() -> None:
    kernels: set[int] = set()

    def reap(*_: object) -> None:
        with suppress(ChildProcessError):
            while ended := os.waitpid(-1, os.WNOHANG)[0]:
                kernels.discard(ended)

    signal.signal(signal.SIGCHLD, reap)
    for line in sys.stdin:
        pid = os.fork()
        if pid == 0:
            os._exit(_run_kernel(json.loads(line)))  # it must never return to this loop
        kernels.add(pid)
        print(pid, flush=True)

    # The build has ended. Waiting for each kernel also counts its time as the build's.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for pid in kernels:
        with suppress(ChildProcessError):  # it was reaped before it was listed
            if not os.waitpid(pid, os.WNOHANG)[0]:
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the build gets it too, and then stops us
    _warm_up()
    _serve()
