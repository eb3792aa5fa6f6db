"""Threads for blocks of work, and the limits that keep BLAS's threads from competing with them."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import joblib
import scipy.linalg  # noqa: F401 (the controller finds only the libraries that are loaded)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

#: The variables that limit the threads of OpenMP, OpenBLAS, MKL and Apple's Accelerate.
THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

blas = ThreadpoolController().select(user_api="blas")
#: The cores that this process can use, within its affinity and any container's quota.
core_count = cache(joblib.cpu_count)
# OpenBLAS has one thread count for the whole process, so one caller may change it at a time.
_blas_lock = threading.RLock()


class _ThisThread(threading.local):
    is_worker = False
    cores = 0  # those that were free before `only_our_threads` held BLAS to one


_this_thread = _ThisThread()


def thread_count() -> int:
    """The threads that the caller may run: one to a core, or fewer if BLAS is allowed fewer."""
    if _this_thread.is_worker:
        return 1
    return _this_thread.cores or min([core_count(), *(lib["num_threads"] for lib in blas.info())])


def _become_worker() -> None:
    _this_thread.is_worker = True
    blas.limit(limits=1)  # with MKL or OpenMP, a limit holds only in the thread that sets it


@contextmanager
def blas_threads(most: int | None = None) -> Iterator[None]:
    """Limit BLAS to `most` threads, or to the usable cores, as BLAS cannot see a CPU quota."""
    wanted = most or thread_count()
    # In a worker the limit is 1 already, and the thread that waits for it holds the lock.
    if _this_thread.is_worker or all(lib["num_threads"] <= wanted for lib in blas.info()):
        yield
    else:
        with _blas_lock, blas.limit(limits=wanted):
            yield


@contextmanager
def only_our_threads() -> Iterator[None]:
    """Hold BLAS to one thread, and leave all the cores to `in_threads`.

    After a call, BLAS's own threads spin for a while. That halves the speed of a loop in which
    BLAS's threads and ours take turns.
    """
    before = _this_thread.cores
    _this_thread.cores = thread_count()
    try:
        with blas_threads(1):
            yield
    finally:
        _this_thread.cores = before


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Map `work` over `items` in threads, with BLAS held to one, as it cannot speed up an `exp`."""
    workers = min(thread_count(), len(items))
    if workers <= 1:
        with blas_threads():
            return [work(item) for item in items]
    # joblib's pool polls for its results, which would cost 10 ms in each step of a solver.
    with _blas_lock, blas.limit(limits=1), ThreadPoolExecutor(workers, "", _become_worker) as pool:
        return list(pool.map(work, items))
