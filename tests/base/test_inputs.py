"""Inputs that break other libraries, at every public entry point."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import postcov as pc
from postcov import bounds, linalg

S = np.array([[0, 0], [1, 3], [4, 1], [5, 5], [2, 7], [8, 2]], float)
X, y = np.array([[1, 1], [6, 3], [3, 6]], float), np.array([1.0, 2, 0, -1, 3, -2])
pattern = np.tril(np.ones((6, 6)))
ENTRIES = {
    "kernel": lambda k, S, X: k(X, S),
    "mean": lambda k, S, X: pc.Posterior(k, S, y).mean(X),
    "variance": lambda k, S, X: pc.Posterior(k, S).variance(X),
    "covariance": lambda k, S, X: pc.Posterior(k, S).covariance(X),
    "indicator variance": lambda k, S, X: pc.Indicator(k, S).variance(X),
    "indicator covariance": lambda k, S, X: pc.Indicator(k, S).covariance(X),
    "neighbour variance": lambda k, S, X: pc.NearestNeighbors(k, S, 6).variance(X),
    "neighbour covariance": lambda k, S, X: pc.NearestNeighbors(k, S, 6).covariance(X),
    "variance_bounds": lambda k, S, X: pc.variance_bounds(k, S, X, 0.1),
    "propose": lambda k, S, X: pc.propose(k, S, X, 2).remaining,
    "small bound": lambda k, S, X: bounds.small_bandwidth_upper(pc.Posterior(k, S), X),
    "large bound": lambda k, S, X: bounds.large_bandwidth_upper(pc.Posterior(k, S), X),
    "variance from distances": lambda k, S, X: bounds.variance_from_distances(k, S, X, 0.1),
}
# These take one set of points, and nothing else here may touch it before they do.
WITHOUT_QUERIES = {
    "solve": lambda k, S, _: pc.solve(k, S, y, 0.1).x,
    "AFN": lambda k, S, _: linalg.AFN(k, S, [0, 1], pattern) @ y,
    "landmarks": lambda k, S, _: linalg.choose_landmarks(k, S, 3),
    "pattern": lambda k, S, _: linalg.geometric_pattern(S, 2 * k.rho).toarray() * 1.0,
}
ALL = ENTRIES | WITHOUT_QUERIES
every_entry = pytest.mark.parametrize("entry", ALL.values(), ids=ALL)
with_queries = pytest.mark.parametrize("entry", ENTRIES.values(), ids=ENTRIES)
kernel = pc.Gaussian(2.0)


@every_entry
def test_any_container_or_real_type(entry):
    expected = entry(kernel, S, X)
    types = [lambda a, t=t: a.astype(t) for t in ("uint8", "int64", "float16", "float32", object)]
    nullable = [pd.DataFrame, lambda a: pd.DataFrame(a).astype("Int64")]
    for convert in [np.ndarray.tolist, np.asfortranarray, *types, *nullable]:
        assert_array_equal(entry(kernel, convert(S), convert(X)), expected)


@every_entry
@pytest.mark.parametrize(("scale", "origin"), [(1, 1.7e9), (1e-9, 0), (1e12, 0)])
def test_any_units_or_origin(entry, scale, origin):
    moved = entry(pc.Gaussian(2 * scale), S * scale + origin, X * scale + origin)
    assert_allclose(moved, entry(kernel, S, X), rtol=1e-10, atol=1e-13)


def spoiled(points, bad):
    copy = points.copy()
    copy[2, 1] = bad
    return copy


@every_entry
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_observation_is_named_with_its_row(entry, bad):
    with pytest.raises(pc.InputError, match=r"^(S|X|Y) has a NaN.* row 2"):
        entry(kernel, spoiled(S, bad), X)


@with_queries
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_query_is_named_with_its_row(entry, bad):
    with pytest.raises(pc.InputError, match=r"^(X|candidates) has a NaN.* row 2"):
        entry(kernel, S, spoiled(X, bad))


@with_queries
def test_a_vector_is_not_broadcast(entry):
    with pytest.raises(ValueError, match=r"shape \(2,( 1)?\)") as error:
        entry(kernel, S, X[0])
    assert "(6, 2)" in str(error.value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pc.Gaussian(0), "rho"),
        (lambda: pc.Matern(1, -1), "variance"),
        (lambda: pc.Matern(nu=2), "nu"),
        (lambda: pc.Posterior(pc.Gaussian, S), "kernel"),
        (lambda: pc.Posterior(kernel, []), "S is empty"),
        (lambda: pc.Posterior(kernel, S, noise_std=-1), "noise_std"),
        (lambda: pc.Posterior(kernel, S, y[:5]), r"y has shape \(5,\)"),
        (lambda: pc.Posterior(kernel, S, y * [1, np.nan, 1, 1, 1, 1]), "y has a NaN.* row 1"),
        (lambda: pc.Posterior(kernel, S).mean(X), "observed values"),
        (lambda: pc.Posterior(kernel, S + 1j), "real numbers"),
        (lambda: pc.Posterior(kernel, ["1", "2"]), "real numbers"),
        (lambda: pc.Posterior(kernel, [[1, 2], [3]]), "differ in length"),
        (lambda: pc.Posterior(kernel, np.ma.masked_equal(S, 7)), "masked value in row 4"),
        (lambda: pc.Posterior(kernel, [2**60 + 1, 2**60]), "would round"),
        (lambda: pc.Posterior(kernel, pd.date_range("2020", periods=3)), "dates"),
        (lambda: pc.Posterior(kernel, [0, 0.5, 0.5, 1], [0, 1, 2, 0]), "rows 1 and 2.*noise_std"),
        (lambda: pc.fit(pc.Gaussian, [0, 0.5, 0.5, 1], [0, 1, 2, 0]), "rows 1 and 2.*noise_std"),
        (lambda: pc.fit(pc.Gaussian, [1], [1]), "one distinct point"),
        (lambda: pc.NearestNeighbors(kernel, S, 7), "k is 7.*only 6"),
        (lambda: pc.Indicator(kernel, S, regime="big"), "regime must be one of"),
        (lambda: pc.variance_bounds(kernel, S, X, 0.1, rtol=0), "rtol"),
        (lambda: pc.solve(kernel, S, y + np.inf), "b has a NaN.* row 0"),
        (lambda: linalg.AFN(kernel, S, [0, 6], pattern), "landmarks"),
        (lambda: bounds.small_bandwidth_upper(kernel, X), "needs a Posterior, not a Gaussian"),
        (lambda: kernel(pd.DataFrame(S), pd.DataFrame(X)[[1, 0]]), "one order"),
        (lambda: pc.Gaussian(np.inf), "rho must be one finite number"),
        (lambda: kernel([1, None]), "None in row 1"),
        (lambda: kernel([-(2**60) - 1]), "would round"),
        (lambda: kernel(pd.DataFrame({"time": [2**60 + 1], "depth": [0.5]})), "would round"),
        (lambda: pc.Posterior(kernel, [0, 0], [1e-20, 2e-20]), "cannot disagree"),
        (lambda: pc.Posterior(kernel, [0.0, -0.0], [1, 2]), "cannot disagree"),
        (lambda: pc.fit(pc.Gaussian, S, 0 * y), "zero everywhere"),
        (lambda: pc.NearestNeighbors(kernel, S, 0), "k must be a whole number, 1 or more"),
        (lambda: linalg.AFN(kernel, S, [1, 1], pattern), "distinct rows"),
        (lambda: linalg.AFN(kernel, S, [-1], pattern), "from 0 to 5"),
        (lambda: linalg.conjugate_gradients(pattern, y), "not symmetric"),
        (lambda: bounds.gamma_upper(kernel, 0), "noise_std above 0.*paper.gamma"),
        (lambda: bounds.lipschitz(pc.Matern), "kernel must be a kernel"),
        (lambda: bounds.variance_from_distances(kernel, S, X, -1), "noise_std"),
        (lambda: pc.measures.relative_error(S, S.T), r"truth has shape \(2, 6\)"),
    ],
)
def test_a_bad_argument_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


line = np.linspace(0, 1, 1001)


def test_the_variance_is_never_negative():
    posterior = pc.Posterior(pc.Gaussian(0.3), np.linspace(0, 1, 12))
    assert min(posterior.variance(line).min(), posterior.covariance(line).diagonal().min()) >= 0


@pytest.mark.parametrize(
    "model", [pc.Posterior, pc.Indicator, lambda *a: pc.NearestNeighbors(*a, 3)]
)
def test_a_repeated_point_changes_nothing(model):
    repeated, plain = (model(pc.Gaussian(0.2), s) for s in ([0, 0.5, 0.5, 1], [0, 0.5, 1]))
    assert_allclose(repeated.variance(line), plain.variance(line), atol=1e-14)


def test_redundant_points_are_left_out_and_counted():
    with pytest.warns(pc.AccuracyWarning, match="of 50 points"):
        posterior = pc.Posterior(pc.Gaussian(1), np.linspace(0, 1, 50))
    assert posterior.n_kept < 15 and posterior.variance(line).max() < 1e-10


def test_a_mean_that_misses_its_data_warns():
    points = pc.datasets.random_points()
    with pytest.warns(pc.AccuracyWarning, match=r"misses its own data by up to 0\.\d.*noise_std"):
        pc.Posterior(pc.Gaussian(0.6), points, pc.datasets.chirp(points))


def test_shapes_and_copies():
    points = S.copy()
    column = pc.Posterior(kernel, points, y[:, None])
    points[:] = 0
    assert_array_equal(column.mean(X), pc.Posterior(kernel, S, y).mean(X), strict=True)
    for name in ("mean", "variance", "indicator variance", "neighbour variance"):
        assert ENTRIES[name](kernel, S, X[:0]).shape == (0,)


def test_noise_is_a_deviation():
    found = pc.Posterior(pc.Gaussian(), [0], noise_std=0.01).variance([0])
    assert_allclose(found, [1e-4 / 1.0001])


def test_matern_is_positive_definite_on_a_grid():
    assert np.linalg.eigvalsh(pc.Matern(3)(np.indices((8, 8)).reshape(2, -1).T)).min() > 0


def peak_memory(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


many, few = np.linspace(0, 1, 2_000_000), np.linspace(0, 1, 20)
narrow = pc.Gaussian(0.05)


@pytest.mark.parametrize("model", [pc.Posterior, pc.Indicator])
def test_two_million_variances_need_no_large_matrix(model):
    assert peak_memory(lambda: model(narrow, few).variance(many)) < 300e6


@pytest.mark.parametrize(
    ("call", "alternative"),
    [
        (lambda: pc.Posterior(narrow, few).covariance(many), "variance"),
        (lambda: pc.Indicator(narrow, few).covariance(many), "variance"),
        (lambda: pc.NearestNeighbors(narrow, few).covariance(many), "variance"),
        (lambda: narrow(many), "blocks"),
        (lambda: pc.Posterior(narrow, many[::10], noise_std=1), "variance_bounds"),
        (lambda: pc.fit(pc.Gaussian, many[::10], many[::10], 1), "subset_size"),
        (lambda: linalg.geometric_pattern(many[::10], 0.5), "max_per_row"),
        (lambda: pc.solve(narrow, many[::10], many[::10], method="direct"), "method='iterative'"),
        (lambda: linalg.random_pattern(10**6, 10**4), "max_per_row"),
    ],
)
def test_a_job_too_large_is_refused_before_it_allocates(call, alternative):
    def refused():
        with pytest.raises(MemoryError, match=f"needs [0-9,.]+ GB.*{alternative}"):
            call()

    assert peak_memory(refused) < 100e6


@pytest.mark.parametrize(
    "model", [pc.Posterior, lambda *a, **options: pc.NearestNeighbors(*a, 2, **options)]
)
def test_a_repeated_noisy_reading_halves_the_noise_variance(model):
    found = model(pc.Gaussian(), [0, 0], noise_std=1).variance([0])
    assert_allclose(found, [0.5 / 1.5])


def test_a_missed_mean_warns_in_any_units():
    points = pc.datasets.random_points()
    with pytest.warns(pc.AccuracyWarning, match="misses its own data"):
        pc.Posterior(pc.Gaussian(0.6), points, 1e-20 * pc.datasets.chirp(points))
