"""Each way to do each job. A contender gets a problem, and returns the call that is timed."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

import postcov as pc
from postcov._base.arrays import Array
from postcov.exact.kernels import Kernel

from .prediction import task

Call = Callable[[], Array]
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
PROBES = 200  # rows at which two solutions' predictions are compared


@dataclass(frozen=True)
class Problem:
    kernel: Kernel
    S: Array
    X: Array
    tau: float
    b: Array
    rtol: float = 0.01


def scattered(family: type[Kernel], r: int, m: int, spacings: float, tau: float) -> Problem:
    rng = np.random.default_rng(0)
    kernel = family(spacings / np.sqrt(r))
    return Problem(kernel, rng.random((r, 2)), rng.random((m, 2)), tau, rng.normal(size=r))


def california() -> Problem:
    """The features that scikit-learn derives, standardised, with the standardised prices as b."""
    table, value = pc.datasets.california_housing()
    longitude, latitude, age, rooms, bedrooms, people, homes, income = table.T
    columns = [income, age, rooms / homes, bedrooms / homes, people, people / homes]
    data = np.column_stack([*columns, latitude, longitude, value])
    data = np.random.default_rng(0).permutation((data - data.mean(axis=0)) / data.std(axis=0))
    return Problem(pc.Gaussian(1.0), data[:, :8].copy(), data[:PROBES, :8], 0.1, data[:, 8].copy())


def modis() -> Problem:
    """In units of the grid's cells, with an exponential kernel that suits the temperatures."""
    found = task("modis")
    cell = 0.009274  # degrees
    return Problem(pc.Exponential(930, 441), found.S / cell, found.X / cell, 0.011, found.y, 0.05)


def crowded(family: type[Kernel], layout: str) -> Problem:
    """One bandwidth spans most of the 4,000 observations, on a ring or in a cube."""
    rng = np.random.default_rng(0)
    angles = 2 * np.pi * rng.random(4000)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    S = ring if layout == "ring" else rng.random((4000, 5))
    X = rng.uniform(S.min(), S.max(), (100, S.shape[1]))
    return Problem(family(0.3), S, X, 0.1, rng.normal(size=4000))


CROWDED = {
    f"{family.__name__}, {layout}": partial(crowded, family, layout)
    for family in (pc.Exponential, pc.Gaussian)
    for layout in ("ring", "cube")
}
PROBLEMS: dict[str, Callable[[], Problem]] = {
    "r=200": lambda: scattered(pc.Gaussian, 200, 500_000, 0.7, 0.05),
    "r=2,000": lambda: scattered(pc.Gaussian, 2000, 50_000, 0.7, 0.05),
    "r=100,000": lambda: scattered(pc.Matern, 100_000, 100_000, 2, 0.1),
    "r=1,000,000": lambda: scattered(pc.Matern, 1_000_000, 1_000_000, 2, 0.1),
    "usual": lambda: scattered(pc.Matern, 500, 100_000, 2, 0.1),
    "tenfold": lambda: scattered(pc.Matern, 500, 1_000_000, 2, 0.1),
    "california": california,
    "r=100,000, long": lambda: scattered(pc.Matern, 100_000, 100_000, 30, 0.01),
    "r=2,000, long": lambda: scattered(pc.Matern, 2000, 10_000, 0.2 * np.sqrt(2000), 0.05),
    "modis": modis,
    **CROWDED,
}


def exact(p: Problem) -> Call:
    return lambda: pc.Posterior(p.kernel, p.S, noise_std=p.tau).variance(p.X)


def indicator(p: Problem) -> Call:
    return lambda: pc.Indicator(p.kernel, p.S, p.tau, regime="small").variance(p.X)


def automatic_indicator(p: Problem) -> Call:
    return lambda: pc.Indicator(p.kernel, p.S, p.tau).variance(p.X)


def neighbours(p: Problem) -> Call:
    return lambda: pc.NearestNeighbors(p.kernel, p.S, 4, p.tau).variance(p.X)


def pattern(p: Problem) -> Call:
    return lambda: np.array(pc.linalg.geometric_pattern(p.X, max_per_row=10).nnz)


def csv(p: Problem) -> Call:
    folder = tempfile.TemporaryDirectory()
    np.savetxt(f"{folder.name}/a.csv", p.X, "%.6f", ",", header="x,y", comments="")
    return lambda: pc.datasets.read_csv(f"{folder.name}/a.csv", "x", "y")[1]


def bounds(p: Problem) -> Call:
    return lambda: np.array(pc.variance_bounds(p.kernel, p.S, p.X, p.tau, rtol=p.rtol))


def _with_average(draws: Array, deviation: float = np.nan) -> Array:
    """The deviation of the places' average: from the draws, and as computed, if it can be."""
    return np.array([draws.mean(axis=1).std(ddof=1), deviation])


def draws(p: Problem, count: int = 100) -> Call:
    def run() -> Array:
        factor = pc.CovarianceFactor(p.kernel, p.S, p.X, p.tau, progress=False)
        average = np.full(len(p.X), 1 / len(p.X))
        return _with_average(factor.sample(count, rng=0), factor.variance_of(average) ** 0.5)

    return run


def ten_draws(p: Problem) -> Call:
    return draws(p, 10)


def gpboost_draws(p: Problem) -> Call:
    """Its only setting that we found to be right: shuffled places, readings, and 60 neighbours."""
    from gpboost import GPModel

    def run() -> Array:
        model = GPModel(
            gp_coords=p.S,
            cov_function="exponential",
            gp_approx="vecchia",
            num_neighbors=1,  # these serve only the likelihood, which is not needed
            num_parallel_threads=CORES,
        )
        model.set_prediction_data("order_obs_first_cond_all", num_neighbors_pred=60)
        found = model.predict(
            y=p.b,
            gp_coords_pred=np.random.default_rng(0).permutation(p.X),
            cov_pars=np.array([p.tau**2, p.kernel.variance, p.kernel.rho]),
            predict_response=True,
            sample_posterior=True,
            num_post_samples=100,
        )
        return _with_average(found["posterior_samples"].T)

    return run


def solve(p: Problem) -> Call:
    def run() -> Array:
        result = pc.solve(p.kernel, p.S, p.b, p.tau, rtol=1e-6)
        if not result.converged:
            raise RuntimeError(f"The residual is {result.residual}.")
        return p.kernel(p.X, p.S) @ result.x

    return run


def scikit_learn(p: Problem, batch: int | None = None) -> Call:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, Matern

    rho = p.kernel.rho
    prior = Matern(rho, nu=p.kernel.nu) if isinstance(p.kernel, pc.Matern) else RBF(rho)

    def run() -> Array:
        model = GaussianProcessRegressor(prior, alpha=p.tau**2, optimizer=None)
        model.fit(p.S, p.b)
        parts = np.array_split(p.X, len(p.X) // (batch or len(p.X)))
        return np.concatenate([model.predict(part, return_std=True)[1] ** 2 for part in parts])

    return run


def scikit_learn_in_batches(p: Problem) -> Call:
    return scikit_learn(p, batch=2000)


def gpboost(p: Problem) -> Call:
    from gpboost import GPModel

    def run() -> Array:
        model = GPModel(
            gp_coords=p.S,
            cov_function="matern",
            cov_fct_shape=1.5,
            gp_approx="vecchia",
            num_neighbors=1,  # these serve only the likelihood, which is not needed
            num_parallel_threads=CORES,
        )
        model.set_prediction_data("order_obs_first_cond_obs_only", num_neighbors_pred=30)
        options = {"predict_var": True, "predict_response": False}
        parameters = np.array([p.tau**2, 1, p.kernel.rho])
        return model.predict(y=p.b, gp_coords_pred=p.X, cov_pars=parameters, **options)["var"]

    return run


def higp_solver(p: Problem) -> Call:
    """Its CG on a stored matrix is reached only through a prediction, which also solves for each
    point's deviation. That second solve is empty for a point far from the data, so the timed call
    predicts there. One untimed call at a real point gives the answer to compare."""
    import higp

    def predict(point: Array) -> Array:
        return higp.gpr_prediction_(
            data_train=p.S.T.copy(),
            label_train=p.b,
            data_prediction=point.T.copy(),
            kernel_type=1,
            gp_params=np.log(np.expm1([p.kernel.rho, 1, p.tau**2])),  # it applies a softplus
            mvtype=1,
            afn_rank=2000,
            afn_lfil=50,
            niter=1000,
            tol=1e-6,
            seed=0,
        )[0]

    answer = predict(p.X[:1])

    def run() -> Array:
        predict(p.X[:1] + 1000)
        return answer

    return run


def cholesky(p: Problem) -> Call:
    """In two by two blocks, since SciPy's OpenBLAS can crash on the whole matrix with threads."""

    def run() -> Array:
        S1, S2 = np.array_split(p.S, 2)
        b1, b2 = np.array_split(p.b, 2)
        A = p.kernel(S1).T
        B = p.kernel(S1, S2).T
        C = p.kernel(S2).T
        for block in (A, C):
            block[np.diag_indices(len(block))] += p.tau**2
        for block in (A, B, C):
            np.maximum(block, 1e-50, out=block)  # denormal numbers would slow it down
        A = lapack.dpotrf(A, lower=1, overwrite_a=1, clean=0)[0]
        B = blas.dtrsm(1.0, A, B, side=1, lower=1, trans_a=1, overwrite_b=1)
        C = blas.dsyrk(-1.0, B, 1.0, C, lower=1, overwrite_c=1)
        C = lapack.dpotrf(C, lower=1, overwrite_a=1, clean=0)[0]
        y1 = solve_triangular(A, b1, lower=True, check_finite=False)
        x2 = lapack.dpotrs(C, b2 - B @ y1, lower=1)[0]
        x1 = solve_triangular(A, y1 - x2 @ B, "T", lower=True, check_finite=False)
        return p.kernel(p.X, p.S) @ np.concatenate([x1, x2])

    return run
