import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import lapack
from scipy.sparse.linalg import cg
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import postcov as pc
from postcov import linalg
from postcov._base.lapack import cholesky_in_place, last_of_inverse_factors
from postcov.linalg import solver
from postcov.linalg.iterative import iterate
from postcov.linalg.operator import KernelOperator

X, kernel = np.random.default_rng(0).normal(size=(120, 3)), pc.Gaussian(0.7, 2.0)
K, apart, b = kernel(X), cdist(X, X), np.cos(np.arange(120))


def test_landmarks():
    pivoted = linalg.choose_landmarks(kernel, X, 40, "pivoted")
    left = [pc.paper.variance(kernel, X[pivoted[:i]], X) for i in range(1, 40)]
    assert_allclose([v[p] for v, p in zip(left, pivoted[1:], strict=True)], np.max(left, axis=1))
    far = linalg.choose_landmarks(kernel, X, 40, "farthest")
    assert all(far[i] == apart[far[:i]].min(axis=0).argmax() for i in range(1, 40))
    first, again = (linalg.choose_landmarks(kernel, X, 40, "random", rng=1) for _ in range(2))
    assert_array_equal(first, again)
    assert len(set(first)) == 40


def test_patterns():
    assert_array_equal(linalg.geometric_pattern(X, 1).toarray(), np.tril(apart <= 1))
    capped = linalg.geometric_pattern(X, 1.5, max_per_row=6).toarray()
    for i, row in enumerate(capped):
        nearest = np.argsort(apart[i, : i + 1])[:6]
        assert set(np.flatnonzero(row)) == set(nearest[apart[i, nearest] <= 1.5])
    random = linalg.random_pattern(120, 9, rng=0).toarray()
    assert_array_equal(random.sum(axis=1), np.minimum(np.arange(1, 121), 9))
    assert random.diagonal().all() and not np.triu(random, 1).any()


def test_fsai_meets_its_defining_equations():
    pattern = linalg.geometric_pattern(X, 1.2)
    G = linalg.fsai(K, pattern).toarray()
    assert_allclose(np.diag(G @ K @ G.T), 1)
    assert_allclose((G @ K)[np.tril(pattern.toarray(), -1)], 0, atol=1e-9)
    full = lapack.dtrtri(np.linalg.cholesky(K), lower=1)[0]
    assert_allclose(linalg.fsai(K, np.ones((120, 120))).toarray(), full, atol=1e-6)


def test_afn_is_the_inverse_on_a_full_pattern_and_works_in_scipy():
    A = K + 0.01 * np.eye(120)
    exact = linalg.AFN(kernel, X, range(5, 30), np.ones((120, 120)), 0.1)
    assert_allclose(exact @ A, np.eye(120), atol=1e-9)
    sparse = linalg.AFN(kernel, X, range(5, 30), linalg.geometric_pattern(X, 1.4), 0.1)
    assert cg(A, b, M=sparse, maxiter=20)[1] == 0 < cg(A, b, maxiter=20)[1]


def test_the_history_is_that_of_scipys_iterates():
    A, residuals = K + np.eye(120), [1.0]
    size = np.linalg.norm(b)
    cg(A, b, rtol=1e-6, callback=lambda x: residuals.append(np.linalg.norm(b - A @ x) / size))
    result = linalg.conjugate_gradients(A, b)
    assert_allclose(result.history[:10], residuals[:10], rtol=1e-6)
    assert len(result.history) == result.iterations + 1
    assert result.residual == pytest.approx(np.linalg.norm(b - A @ result.x) / size, rel=1e-6)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("tau", "options"),
    [
        (0.3, {}),
        (0.3, {"method": "iterative"}),
        (0.01, {"method": "iterative"}),
        (0.3, {"memory_gb": 0.003}),
    ],
)
def test_solve_matches_a_dense_solve(tau, options, threads):
    rng = np.random.default_rng(1)
    S, right, matern = (
        np.sort(rng.random((1700, 2)), axis=0),
        rng.normal(size=1700),
        pc.Matern(0.01, 4),
    )
    A = matern(S) + tau**2 * np.eye(1700)
    with threadpool_limits(threads):
        result = pc.solve(matern, S, right, tau, 1e-9, **options)
    true = np.linalg.norm(right - A @ result.x) / np.linalg.norm(right)
    assert result.converged and true <= 1e-9
    assert result.residual == pytest.approx(true, abs=1e-10)
    assert (result.iterations > 0) == bool(options)


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_a_miss_is_reported_with_the_true_residual(method):
    S, right = np.linspace(0, 1, 200), np.random.default_rng(2).normal(size=200)
    with pytest.warns(pc.AccuracyWarning, match="did not converge"):
        result = pc.solve(pc.Gaussian(0.2), S, right, 1e-5, 1e-10, method=method)
    residual = right - pc.Gaussian(0.2)(S) @ result.x - 1e-10 * result.x
    assert not result.converged
    assert 0.3 < result.residual * np.linalg.norm(right) / np.linalg.norm(residual) < 3


def test_a_zero_right_side():
    for method in ("direct", "iterative"):
        result = pc.solve(kernel, X, 0 * b, 0.1, method=method)
        assert result.converged and not result.x.any()


def test_afn_on_narrow_rows_is_fsai_of_the_schur_complement():
    A = K + 0.01 * np.eye(120)
    complement = A[10:, 10:] - A[10:, :10] @ np.linalg.solve(A[:10, :10], A[:10, 10:])
    pattern = linalg.geometric_pattern(X, max_per_row=3)
    afn = linalg.AFN(kernel, X, range(10), pattern, 0.1)
    expected = linalg.fsai(complement, pattern[10:, 10:])
    assert_allclose(afn.G.toarray(), expected.toarray(), atol=1e-10)


def test_fsai_reads_only_the_lower_triangle():
    pattern = linalg.geometric_pattern(X, 1.2)
    assert_allclose(linalg.fsai(np.tril(K), pattern).toarray(), linalg.fsai(K, pattern).toarray())


def test_fsai_meets_its_equations_in_the_rows_after_a_repeated_point():
    A = pc.Gaussian()([0, 0, 1, 2])
    G = linalg.fsai(A, np.ones((4, 4))).toarray()
    assert np.isfinite(G).all()
    assert_allclose(np.diag(G @ A @ G.T)[2:], 1)
    assert_allclose(np.tril(G @ A, -1)[2:], 0, atol=1e-12)


def test_fsai_does_not_divide_by_a_pivot_that_is_rounding_error():
    eps = np.finfo(float).eps
    A = np.eye(100)
    A[:2, :2] = [[1, 1], [1, 1 + eps]]
    G = linalg.fsai(A, A != 0)
    assert G[1, 1] == pytest.approx(1 / np.sqrt(100 * eps))


def test_cholesky_in_place_reports_a_matrix_that_has_no_factor():
    indefinite = np.array([[1.0, 2], [2, 1]])
    assert not cholesky_in_place(indefinite.copy())
    columns = last_of_inverse_factors(np.stack([indefinite, 4 * np.eye(2)]))
    assert_array_equal(columns, [[np.nan, np.nan], [0, 0.5]])


@pytest.mark.parametrize("matrix", [np.eye(2, dtype=np.int64), np.eye(4)[::2, ::2], np.eye(2, 3)])
def test_lapack_is_never_given_an_array_that_it_would_misread(matrix):
    with pytest.raises(ValueError, match="contiguous float64"):
        cholesky_in_place(matrix)


def test_the_absolute_tolerance_is_in_the_units_of_b():
    A, right = K + np.eye(120), 1e6 * b
    result = linalg.conjugate_gradients(A, right, rtol=0, atol=1)
    assert np.linalg.norm(right - A @ result.x) <= 1


def test_a_breakdown_is_a_miss_and_leaves_no_nan():
    with pytest.warns(pc.AccuracyWarning, match="did not converge"):
        result = linalg.conjugate_gradients(np.zeros((2, 2)), [1, 2], maxiter=5)
    assert np.isfinite(result.x).all()
    assert result.residual == 1


def test_a_rough_product_that_does_not_help_gives_way_to_the_exact_one():
    A = K + np.eye(120)
    result = iterate(A.dot, np.copy, b, 1e-10, 1000, progress=False, rough=(10 * A).dot)
    assert_allclose(result.x, np.linalg.solve(A, b), atol=1e-8)


def test_restarts_share_one_limit_on_the_iterations():
    A = K + np.eye(120)
    needed = iterate(A.dot, np.copy, b, 1e-10, 1000, progress=False, rough=A.dot).iterations
    with pytest.warns(pc.AccuracyWarning, match="did not converge"):
        result = iterate(A.dot, np.copy, b, 1e-10, needed // 2, progress=False, rough=A.dot)
    assert result.iterations == needed // 2


def test_the_farthest_landmarks_are_distinct_rows_even_among_repeats():
    assert sorted(linalg.choose_landmarks(kernel, [0, 0, 1, 1], 4, "farthest")) == [0, 1, 2, 3]


@pytest.mark.parametrize("variance", [1, 1e-40, 1e40])
def test_pivoting_stops_once_the_landmarks_give_the_matrix_at_any_scale(variance):
    scaled, points = pc.Gaussian(1, variance), np.tile([0, 1, 2], 10)
    with pytest.warns(pc.AccuracyWarning, match="3 landmarks give the matrix"):
        landmarks = linalg.choose_landmarks(scaled, points, 30)
    assert_allclose(pc.paper.nystrom(scaled, points[landmarks], points), scaled(points))


def test_the_operator_multiplies_by_every_tile_and_keeps_to_its_budget():
    """On a unit grid this kernel's matrix is tridiagonal, to within exp(−32)."""
    line, vector = np.arange(8300.0), np.cos(np.arange(8300))
    tracemalloc.start()
    matrix = KernelOperator(pc.Gaussian(0.25), line[:, None], 0.5, budget=10e6)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held <= 10e6
    expected = np.convolve(vector, [np.exp(-8), 1 + 0.5**2, np.exp(-8)], "same")
    assert_allclose(matrix @ vector, expected, atol=1e-12)


def test_the_preconditioner_is_the_same_in_strips(monkeypatch):
    pattern = linalg.geometric_pattern(X, max_per_row=5)
    preconditioner = linalg.AFN(kernel, X, range(20), pattern, 0.1)
    whole = preconditioner @ b
    monkeypatch.setattr("postcov.linalg.afn._SHARED_ENTRIES", 20 * 7)
    assert_allclose(preconditioner @ b, whole, rtol=1e-9)


def test_a_pattern_holds_the_pairs_at_its_radius_despite_rounding():
    pattern = linalg.geometric_pattern(np.linspace(0, 1, 11), 0.1)
    assert_array_equal(pattern.toarray(), np.eye(11) + np.eye(11, k=-1))


def test_a_row_finds_its_earlier_neighbours_behind_a_crowd_of_later_ones():
    line = np.r_[np.arange(100), 200 + np.arange(50)]
    pattern = linalg.geometric_pattern(line, max_per_row=2)
    assert_array_equal(pattern.toarray(), np.eye(150) + np.eye(150, k=-1))


def test_without_noise_solve_stays_direct_at_a_size_where_it_would_iterate(monkeypatch):
    monkeypatch.setattr(solver, "_LARGEST_DIRECT", 100)
    assert pc.solve(kernel, X, b, 0.1).iterations > 0
    result = pc.solve(kernel, X, b)
    assert result.iterations == 0
    assert_allclose(K @ result.x, b, atol=1e-8)


def test_an_ill_conditioned_system_is_iterated_in_double_precision():
    line, smooth = np.linspace(0, 1, 300), pc.Gaussian(0.1)
    right = np.sin(6 * line)
    result = pc.solve(smooth, line, right, 1e-5, method="iterative", maxiter=20)
    residual = right - smooth(line) @ result.x - 1e-10 * result.x
    assert np.linalg.norm(residual) <= 1e-6 * np.linalg.norm(right)


@pytest.mark.parametrize("kernel", [pc.Gaussian(0.5), pc.Matern(0.5), pc.Exponential(0.5)], ids=str)
@pytest.mark.parametrize("outlier", [1, 1e7])
def test_quick_entries_keep_to_their_tolerance(kernel, outlier):
    points = np.random.default_rng(0).random((600, 3))
    points[:2] = outlier + points[:2] / 3
    columns = np.eye(600)[:, [0, 599]]
    exact = kernel(points) @ columns + 0.01 * columns
    for budget in (0, 1e9):
        found = KernelOperator(kernel, points, 0.1, budget, tolerance=1e-10) @ columns
        assert np.abs(found - exact).max() <= 1e-10


def test_an_operator_acts_on_both_parts_of_a_complex_vector():
    kernel, X = pc.Matern(0.3), np.random.default_rng(0).random((30, 2))
    afn = pc.linalg.AFN(kernel, X, np.arange(5), np.tri(30), 0.1)
    vector = X @ [1, 1j]
    matrix = kernel(X) + 0.01 * np.eye(30)
    assert np.allclose(afn @ (matrix @ vector), vector)
    assert np.allclose(KernelOperator(kernel, X, 0.1, budget=0) @ vector, matrix @ vector)
