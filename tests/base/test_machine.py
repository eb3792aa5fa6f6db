"""Cores, memory and consoles of machines that we do not have, by simulation."""

import builtins
import os
import sys
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from minibook import run_python

import postcov as pc
from postcov import show
from postcov._base import memory, threads
from postcov.book import execute
from postcov.show import style


class FakeBlas:
    """Its limit holds in all threads, as OpenBLAS's does, or in one, as MKL's does."""

    def __init__(self, count, per_thread=False):
        self.count = count
        self.state = threading.local() if per_thread else SimpleNamespace()

    def info(self):
        return [{"num_threads": getattr(self.state, "count", self.count)}] if self.count else []

    def limit(self, limits):
        before = getattr(self.state, "count", self.count)
        self.state.count = limits

        @contextmanager
        def restored():
            yield
            self.state.count = before

        return restored()


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Sets up a machine by what its system would answer, below the libraries that we ask."""

    def simulate(*, cpus=8, gigabytes=16, blas=None, files=None):
        texts = files or {}
        for name, text in texts.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(text.encode())

        def redirected(function):
            def call(path, *arguments, **options):
                is_system = isinstance(path, str) and path.startswith("/sys/fs/cgroup")
                return function(tmp_path / path[1:] if is_system else path, *arguments, **options)

            return call

        monkeypatch.setattr(builtins, "open", redirected(builtins.open))
        monkeypatch.setattr(os.path, "exists", redirected(os.path.exists))
        monkeypatch.setattr(memory, "_SYSTEM_ROOT", tmp_path)
        monkeypatch.setattr(os, "cpu_count", lambda: cpus)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(cpus)), raising=False)
        monkeypatch.setattr(
            psutil, "virtual_memory", lambda: SimpleNamespace(total=gigabytes * 1e9)
        )
        blas = blas or FakeBlas(cpus)
        for module in (style, threads):
            monkeypatch.setattr(module, "blas", blas)
        return blas

    for name in (*threads.THREAD_SETTINGS, "POSTCOV_MEMORY_GB", "LOKY_MAX_CPU_COUNT"):
        monkeypatch.delenv(name, raising=False)
    caches = [threads.core_count, memory._default_limit]
    for cached in caches:
        cached.cache_clear()
    yield simulate
    for cached in caches:
        cached.cache_clear()


def blas_threads_in_workers(blas):
    return set(threads.in_threads(lambda _: blas.info()[0]["num_threads"], range(32)))


BINDER = {
    "version 2": {
        "sys/fs/cgroup/cpu.max": "100000 100000\n",
        "sys/fs/cgroup/memory.max": "2000000000\n",
    },
    "version 1": {
        "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "100000\n",
        "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": "2000000000\n",
    },
}


@pytest.mark.parametrize("files", BINDER.values(), ids=BINDER)
def test_binders_quota_holds_for_us_and_for_blas(machine, files, monkeypatch):
    blas = machine(cpus=64, gigabytes=256, files=files)
    assert (threads.thread_count(), memory.memory_limit(), execute.default_workers()) == (1, 1e9, 1)
    assert blas_threads_in_workers(blas) == {1}
    assert blas.info() == [{"num_threads": 64}]
    monkeypatch.setattr("warnings.formatwarning", None)  # so that it is put back
    with np.printoptions():
        show.begin()
    assert blas.info() == [{"num_threads": 1}]


def test_a_batch_system_limits_a_group_above_ours(machine):
    files = {
        "proc/self/cgroup": "0::/jobs/7/step\n",
        "sys/fs/cgroup/jobs/7/step/memory.max": "max\n",
        "sys/fs/cgroup/jobs/7/memory.max": "6000000000\n",
    }
    machine(gigabytes=256, files=files)
    assert memory.memory_limit() == 3e9


@pytest.mark.parametrize(("gigabytes", "limit", "workers"), [(4, 2e9, 2), (64, 8e9, 8)])
def test_windows_has_no_control_groups_or_ulimit(machine, monkeypatch, gigabytes, limit, workers):
    machine(gigabytes=gigabytes)
    monkeypatch.delattr(psutil.Process, "rlimit", raising=False)
    monkeypatch.delattr(psutil, "RLIMIT_AS", raising=False)
    assert (memory.memory_limit(), execute.default_workers()) == (limit, workers)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_job_past_a_ulimit_is_refused_before_it_begins(limit, tmp_path):
    script = f"""import resource
resource.setrlimit(resource.{limit}, (5 * 10**9,) * 2)
import numpy, postcov
try:
    postcov.Posterior(postcov.Matern(), [0]).covariance(numpy.arange(22_000))
except postcov.TooLargeError as error:
    print(error)"""
    _, text = run_python("-c", script, cwd=tmp_path, POSTCOV_MEMORY_GB="", OMP_NUM_THREADS="1")
    assert "needs 7.7 GB, and the limit is 2." in text


def test_accelerate_is_out_of_sight_on_a_mac(machine, monkeypatch):
    machine(cpus=8, blas=FakeBlas(None))
    assert (threads.thread_count(), execute.default_workers()) == (8, 8)
    assert execute.all_threads()["VECLIB_MAXIMUM_THREADS"] == "8"

    def nested(_):
        with threads.blas_threads(1):
            return set(threads.in_threads(lambda _: threading.get_ident(), range(8)))

    assert [len(used) for used in threads.in_threads(nested, range(3))] == [1, 1, 1]


@pytest.mark.parametrize("per_thread", [False, True])
def test_each_worker_gets_one_blas_thread(machine, per_thread):
    blas = machine(cpus=4, blas=FakeBlas(4, per_thread))
    assert blas_threads_in_workers(blas) == {1}
    assert blas.info() == [{"num_threads": 4}]


def test_our_threads_keep_every_core_while_blas_is_held_to_one(machine):
    blas = machine(cpus=4, blas=FakeBlas(4))
    together = threading.Barrier(4, timeout=60)
    with threads.only_our_threads():
        assert sorted(threads.in_threads(lambda _: together.wait(), range(4))) == [0, 1, 2, 3]
        assert blas.info() == [{"num_threads": 1}]
    assert blas.info() == [{"num_threads": 4}]


def test_cholesky_in_place_is_not_charged_for_a_copy(monkeypatch):
    line = np.linspace(0, 1, 1000)  # its matrix takes 8 MB
    monkeypatch.setenv("POSTCOV_MEMORY_GB", "0.01")
    assert pc.solve(pc.Matern(0.1), line, line, 0.1).iterations == 0
    with pytest.raises(pc.TooLargeError, match="method='iterative'"):
        pc.solve(pc.Matern(0.1), line, line, 0, method="direct")
