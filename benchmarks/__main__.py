"""``python -m benchmarks [JOB ...]``: ours beside each peer, with the answers compared."""

import os
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

import postcov as pc
from postcov.book.source import Book

from . import joint, made_up, prediction
from .contenders import CROWDED
from .explorers import explorer_updates
from .measure import Run, command, contender
from .sliders import slider_updates

POSTCOV = (sys.executable, "-m", "postcov")


def report(job: str, ours: Run, peer_name: str, peer: Run) -> None:
    ratio = peer.seconds / ours.seconds
    print(f"{job}: ours {ours}; {peer_name} {peer}; {ratio:.3g} times as fast", flush=True)


def require(agree: bool | np.bool_, job: str) -> None:
    if not agree:
        raise SystemExit(f"{job}: the answers do not agree.")


def variance() -> None:
    for problem in ("r=200", "r=2,000"):
        ours = contender("exact", problem, 5)
        for name in ("scikit_learn", "scikit_learn_in_batches"):
            peer = contender(name, problem, 5)
            require(np.allclose(ours.answer, peer.answer, rtol=1e-8, atol=0), problem)
            report(f"exact variance, {problem}", ours, name, peer)
    cheap = contender("indicator", problem, 5)
    match = pc.measures.correlation(cheap.answer, peer.answer)
    require(match > 0.9, "indicator")
    report(f"indicator (3.19), which correlates at {match:.2f}", cheap, name, peer)


def bounds() -> None:
    ours, peer = (contender(name, "r=100,000", 3) for name in ("bounds", "gpboost"))
    lower, upper = ours.answer
    vecchia = peer.answer
    # Vecchia's variance is an upper bound too, so it may never be below our lower one.
    require((lower <= vecchia + 1e-9).all() and np.allclose(vecchia, upper, rtol=0.1), "bounds")
    require((lower >= 0.99 * upper).all(), "bounds")
    report("1% bounds, r=100,000", ours, f"gpboost (off by {max(vecchia / upper) - 1:.1%})", peer)
    large = contender("bounds", "r=1,000,000", 3)
    require((large.answer[0] >= 0.99 * large.answer[1]).all(), "bounds")
    print(f"1% bounds, r=1,000,000: {large}; {large.seconds / ours.seconds:.3g} times the time")
    for problem, rtol in [("r=100,000, long", 0.01), ("modis", 0.05)]:
        if problem == "modis" and not prediction.is_at_hand(problem):
            continue
        run = contender("bounds", problem, 3)
        tight = np.mean(run.answer[0] >= (1 - rtol) * run.answer[1])
        ratio = run.seconds / ours.seconds
        print(
            f"bounds, {problem}: {tight:.2%} within {rtol:.0%}; {run}; {ratio:.3g} times the time"
        )


def long_variance() -> None:
    with patch.dict(os.environ, OMP_NUM_THREADS="1"):
        ours, peer = (contender(name, "r=2,000, long", 5) for name in ("exact", "scikit_learn"))
    require(np.allclose(ours.answer, peer.answer, rtol=1e-8, atol=0), "long variance")
    report("exact variance, long bandwidth, one thread", ours, "scikit_learn", peer)


def crowded_bounds() -> None:
    for problem in CROWDED:
        ours, exact = (contender(name, problem, 3) for name in ("bounds", "exact"))
        lower, upper = ours.answer
        require(np.allclose([lower, upper], exact.answer, rtol=0.01, atol=0), problem)
        print(f"1% bounds, {problem}: {ours}; {ours.seconds / exact.seconds:.3g} times the exact")


def modis_draws() -> None:
    if prediction.is_at_hand("modis"):
        ours, peer = (contender(name, "modis", 3) for name in ("draws", "gpboost_draws"))
        from_draws, deviation = ours.answer
        # A deviation from 100 draws has a standard error of 7%.
        require(np.allclose([from_draws, peer.answer[0]], deviation, rtol=0.25), "draws")
        report(f"100 draws, MODIS, whose average has ± {deviation:.4f}", ours, "gpboost", peer)


def many_draws() -> None:
    usual, large = (contender("ten_draws", size, 1) for size in ("r=100,000", "r=1,000,000"))
    print(f"10 draws: {usual}; tenfold {large}; {large.seconds / usual.seconds:.3g} times the time")


def sparse_accuracy() -> None:
    for line in joint.sparse_accuracy():
        print(line, flush=True)


def coverage() -> None:
    for name in filter(prediction.is_at_hand, joint.BLOCKS):
        for line in joint.block_coverage(name):
            print(f"{name}: {line}", flush=True)


def solve() -> None:
    ours = contender("solve", "california", 1)
    for name in ("cholesky", "higp_solver"):
        peer = contender(name, "california", 1)
        shared = len(peer.answer)
        require(np.allclose(ours.answer[:shared], peer.answer, atol=1e-4), name)
        report("solve, California", ours, name, peer)


def growth() -> None:
    """Ten times the usual size should cost about ten times as much, and no more."""
    for name in ("exact", "indicator", "automatic_indicator", "neighbours", "pattern", "csv"):
        usual, large = (contender(name, size, 1) for size in ("usual", "tenfold"))
        print(
            f"{name}: {usual}; tenfold {large}; {large.seconds / usual.seconds:.3g} times the time"
        )


def scored(name: str, problem: str) -> Run:
    run = contender(name, problem, 1)
    found = prediction.scores(problem, run.answer)
    listed = ", ".join(f"{score} {value:.4g}" for score, value in found.items())
    print(f"{problem}, {name}: {listed}; {run}", flush=True)
    return run


def real_data() -> None:
    for problem, peer in [("sic97", "pykrige"), ("modis", "gpboost_fit")]:
        if prediction.is_at_hand(problem):
            report(problem, scored("learn", problem), peer, scored(peer, problem))


def learning() -> None:
    usual, large = (scored("learn", rows) for rows in ("100000", "1000000"))
    print(f"learn, ten times the rows: {large.seconds / usual.seconds:.3g} times the time")


def build() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cold, again = (command(*POSTCOV, "build", "--strict", "--out", folder) for _ in range(2))
        serial = command(*POSTCOV, "build", "--strict", "--jobs", "1", "--out", Path(folder, "1"))
    report("cold build", cold, "one notebook at a time", serial)
    print(f"its CPU time: {cold.cpu_seconds:.0f} s")
    report("unchanged rebuild", again, "cold build", cold)


def your_data() -> None:
    settings = ["-p", "csv", "a.csv", "-p", "inputs", "east,north", "-p", "target", "height"]
    for rows in (1000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            table = np.column_stack(pc.datasets.terrain(rows, rng=1))
            header = "east,north,height"
            np.savetxt(Path(folder, "a.csv"), table, "%.4f", ",", header=header, comments="")
            run = command(*POSTCOV, "run", "6-3-your-data", *settings, cwd=Path(folder))
        print(f"6-3-your-data, {rows:,} rows: {run}", flush=True)


def live() -> None:
    """Each chapter as Jupyter runs it, within Binder's one thread and 2 GB."""
    with patch.dict(os.environ, OMP_NUM_THREADS="1", POSTCOV_MEMORY_GB="1"):
        runs = {
            chapter: command(sys.executable, "-m", "benchmarks.sliders", chapter)
            for chapter in Book.find().chapters
        }
    for chapter, run in sorted(runs.items(), key=lambda item: -item[1].gigabytes):
        print(f"{chapter}: {run}")


def made_up_problems() -> None:
    made_up.report()


def indicators() -> None:
    started = time.perf_counter()
    scores = pc.measures.compare()
    print(f"the comparison takes {time.perf_counter() - started:.1f} s")
    print(scores["milliseconds"].median(axis=1).round(2).to_string())


def explorers() -> None:
    for name, times in explorer_updates():
        median, slow = np.percentile(times, [50, 95])
        print(f"{name}: an update takes {median:.1f} ms, and 95% take under {slow:.1f}", flush=True)


def sliders() -> None:
    for chapter in Book.find().chapters:
        is_on_a_line = not chapter.startswith(("4-3", "4-5", "4-6", "5", "6-2", "6-3", "7-3"))
        if is_on_a_line and (times := slider_updates(chapter)):
            print(f"{chapter}: an update takes {np.median(times):.3f} s, at most {max(times):.3f}")


JOBS = {
    job.__name__: job
    for job in (
        variance,
        long_variance,
        bounds,
        crowded_bounds,
        modis_draws,
        many_draws,
        sparse_accuracy,
        coverage,
        solve,
        growth,
        real_data,
        learning,
        made_up_problems,
        indicators,
        build,
        your_data,
        live,
        explorers,
        sliders,
    )
}


def main(names: list[str]) -> None:
    if unknown := set(names) - JOBS.keys():
        raise SystemExit(f"There is no job {', '.join(unknown)}. Choose from {', '.join(JOBS)}.")
    for name in names or JOBS:
        JOBS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
