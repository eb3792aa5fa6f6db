"""The explorers' JavaScript against the package, in a browser."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from references import FAMILIES

import postcov as pc
from postcov import beyond, bounds, show
from postcov.show.explorers.bundle import joined

pytestmark = pytest.mark.slow
AGREEMENT = {"rtol": 1e-8, "atol": 1e-8}
WELL_CONDITIONED = 1e6
SIDE = 21
AXIS = np.linspace(0, 1, SIDE)
SQUARE = np.stack(np.meshgrid(AXIS, AXIS), axis=-1).reshape(-1, 2)
USUAL = {"kernel": "gaussian", "rho": 0.1, "tau": 0, "regime": "auto", "y_star": 0.37, "seed": 0}
LISTS = "JSON.stringify(found, (_, value) => value instanceof Float64Array ? [...value] : value)"


@pytest.fixture(scope="module")
def compute(browser):
    """Evaluates an expression of `line` or `plane`, the scenes of a state."""
    page = browser.new_page()
    modules = "line/scene.js", "plane/scene.js", "sketch/scene.js", "numerics/greedy.js"
    page.add_script_tag(content=joined(*modules))

    def run(expression, S, **changes):
        state = USUAL | {"S": np.asarray(S).tolist(), **changes}
        name, scene = ("line", "LineScene") if np.ndim(S) == 1 else ("plane", "PlaneScene")
        body = f"const {name} = new {scene}(state, {SIDE}); const found = {expression};"
        return page.evaluate(f"state => {{ {body} return JSON.parse({LISTS}); }}", state)

    return run


def layouts(family, tau, shape, most):
    """Random ones, with bandwidths on both sides of the spacing, that are well conditioned."""
    rng = np.random.default_rng(0)
    found = []
    while len(found) < 8:
        S = rng.random((rng.integers(1, most + 1), *shape))
        rho = rng.uniform(0.1, 1.5) * len(S) ** (-1 / S.ndim)
        matrix = FAMILIES[family](rho)(S) + tau**2 * np.eye(len(S))
        if np.linalg.cond(matrix) < WELL_CONDITIONED:
            found.append((S, {"kernel": family, "rho": rho, "tau": tau}))
    return found


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tau", [0, 0.05])
def test_on_a_line(compute, family, tau):
    everything = """{
        xs: line.xs, variance: line.curves.variance, map: line.map(), cut: line.cut(),
        indicator: line.indicatorMap(), estimate: line.estimate(), spectrum: line.spectrum(),
        terms: line.terms(), kept: line.posterior.kept, mean: line.functions().mean,
        regimes: line.regimes(), bounds: line.bounds() }"""
    for S, state in layouts(family, tau, (), most=30):
        found = compute(everything, S, **state)
        kernel, x, y = FAMILIES[family](state["rho"]), found["xs"], [USUAL["y_star"]]
        posterior = pc.Posterior(kernel, S, np.sin(2 * np.pi * S), tau)
        indicator = pc.Indicator(kernel, S, tau)
        R, pattern = posterior.covariance(AXIS), indicator.covariance(AXIS)
        terms = kernel(x, S) * posterior.weights(y)
        for ours, expected in [
            (found["variance"], posterior.variance(x)),
            (found["mean"], posterior.mean(x)),
            (found["map"], R.ravel()),
            (found["cut"], posterior.covariance(x, y)[:, 0]),
            (found["indicator"]["pattern"], pattern.ravel()),
            (found["indicator"]["correlation"], pc.measures.correlation(pattern, np.abs(R))),
            (found["estimate"], indicator.variance(x)),
            (found["spectrum"], np.linalg.eigvalsh(kernel(S))[::-1]),
            (found["terms"]["each"], terms[:, found["kept"]].T),
            (found["terms"]["explained"], terms.sum(axis=1)),
        ]:
            assert_allclose(ours, expected, **AGREEMENT)
        middles = np.convolve(np.sort(S), [0.5, 0.5])[1:-1]
        assert [gap["isSmall"] for gap in found["regimes"]] == indicator.is_small(middles).tolist()
        if family == "gaussian" and not tau:
            for name, bound in [
                ("smallUpper", bounds.small_bandwidth_upper),
                ("smallLower", bounds.small_bandwidth_lower),
                ("largeUpper", bounds.large_bandwidth_upper),
            ]:
                assert_allclose(found["bounds"][name], bound(posterior, x, y)[:, 0], **AGREEMENT)


@pytest.mark.parametrize("tau", [0, 0.05])
def test_the_mean_and_the_draws_follow_the_readings(compute, tau):
    S, expression = np.array([0.25, 0.4, 0.8]), "[line.xs, line.functions()]"
    x, usual = compute(expression, S, tau=tau)
    _, moved = compute(expression, S, tau=tau, readings=[None, -2, 0])
    assert_allclose(
        moved["mean"], pc.Posterior(pc.Gaussian(0.1), S, [1, -2, 0], tau).mean(x), **AGREEMENT
    )
    strays = [np.subtract(each["draws"], each["mean"]) for each in (usual, moved)]
    assert_allclose(*strays, **AGREEMENT)


def test_the_product_indicator(compute):
    for S, state in layouts("gaussian", 0, (), most=20):
        found = np.array(compute("line.indicatorMap().pattern", S, regime="product", **state))
        g = beyond.product_indicator(pc.Gaussian(state["rho"]), state["rho"], S, AXIS).ravel()
        assert_allclose(found / found.max(), g / g.max(), **AGREEMENT)


@pytest.mark.parametrize("quantity", ["variance", "cut"])
def test_a_sketch_scores_the_area_that_it_shares_with_the_truth(compute, quantity):
    expression = f"sketchAnswer(state, line.posterior, {SIDE})"
    for S, state in layouts("matern52", 0.05, (), most=8):
        kernel, y = FAMILIES["matern52"](state["rho"]), [USUAL["y_star"]]
        truth, estimate = (
            model.covariance(AXIS, y)[:, 0] if quantity == "cut" else model.variance(AXIS)
            for model in (pc.Posterior(kernel, S, noise_std=0.05), pc.Indicator(kernel, S, 0.05))
        )
        for factor, score in [(0.3, 1), (-1, 0)]:
            sketch = (factor * truth).tolist()
            found = compute(expression, S, quantity=quantity, sketch=sketch, **state)
            assert found["yours"]["score"] == pytest.approx(score, abs=1e-8)
        scaled = estimate * np.abs(truth).sum() / estimate.sum()
        if quantity == "cut":
            scaled *= np.prod(np.sign(AXIS[:, None] - S) * np.sign(y - S), axis=1)
        assert_allclose([found["truth"], found["indicator"]["curve"]], [truth, scaled], **AGREEMENT)


@pytest.mark.parametrize("rho", [1e-200, 0.01, 0.03, 0.1, 0.4, 2, 1e3, 1e200])
def test_the_variance_bounds_agree_in_eight_digits_however_small(compute, rho):
    rng = np.random.default_rng(2)
    awkward = [0.2, 0.5, 0.5, 0.5 + 1e-12, 0.7]
    for S in [[0.3], awkward, np.linspace(0, 1, 30), rng.random(15), rng.random(30) ** 3]:
        x, found = compute("[line.xs, line.enclosure()]", S, rho=rho)
        expected = bounds.variance_on_line(pc.Gaussian(rho), S, x)
        assert_allclose([found["lower"], found["upper"]], expected, rtol=1e-8, atol=1e-290)


@pytest.mark.parametrize(
    ("state", "words", "curves"),
    [
        ({}, "upper 0.64", 1),
        ({"tau": 0.1}, "variance bounds need the Gaussian kernel", 0),
        ({"kernel": "matern52"}, "variance bounds need the Gaussian kernel", 0),
        ({"S": []}, "variance bounds need the Gaussian kernel", 0),
        ({"S": np.linspace(0, 1, 20), "rho": 2}, "lost in rounding", 1),
        ({"S": np.linspace(0, 1, 20), "rho": 1e30}, "count every point", 1),
    ],
)
@pytest.mark.filterwarnings("ignore::postcov.AccuracyWarning")
def test_the_variance_bounds_are_drawn_only_where_they_apply(browser, state, words, curves):
    with browser.new_page() as page:
        page.set_content(show.LineExplorer(views=["enclosure"], **state).html())
        assert words in page.inner_text(".pc-explorer")
        assert "NaN" not in page.inner_html(".pc-explorer")
        assert page.locator("path.pc-upper").count() == curves
        assert page.locator("path.pc-lower").count() == curves


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tau", [0, 0.05])
def test_in_the_plane(compute, family, tau):
    everything = """{
        plan: greedyPlan(plane.queries, 10),
        maps: ["variance", "covariance"].flatMap((quantity) => {
            const truth = plane.truth({ ...state, quantity });
            return [truth.values, plane.estimate({ ...state, quantity }, truth).values];
        }) }"""
    star = [0.41, 0.63]
    for S, state in layouts(family, tau, (2,), most=200):
        found = compute(everything, S, x_star=star, **state)
        kernel = FAMILIES[family](state["rho"])
        models = pc.Posterior(kernel, S, noise_std=tau), pc.Indicator(kernel, S, tau)
        expected = [model.variance(SQUARE) for model in models]
        expected += [model.covariance([star], SQUARE)[0] for model in models]
        assert_allclose(found["maps"], expected, **AGREEMENT)
        plan = pc.propose(kernel, S, SQUARE, 10, tau)
        assert_allclose(found["plan"]["places"], SQUARE[plan.rows])
        assert_allclose(found["plan"]["variance"], plan.remaining[-1], **AGREEMENT)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("tau", [0, 1e-9, 0.1])
@pytest.mark.parametrize("rho", [0.1, 0.5, 2, 1e30])
def test_a_singular_matrix_keeps_what_the_package_keeps(compute, family, tau, rho):
    S = np.r_[np.random.default_rng(1).random(26), 0.5, 0.5, 0.5, 0.5 + 1e-12]
    everything = """[line.posterior.kept, line.xs, line.curves.variance, line.map(), line.cut(),
        line.estimate(), line.indicatorMap().pattern, line.spectrum(), ...line.functions().draws]"""
    kept, x, variance, *others = compute(everything, S, kernel=family, rho=rho, tau=tau)
    with warnings.catch_warnings(action="ignore", category=pc.AccuracyWarning):
        posterior = pc.Posterior(FAMILIES[family](rho), S, noise_std=tau)
    # Rounding decides the last pivot, here as between two builds of LAPACK.
    assert abs(len(kept) - posterior.n_kept) <= 1
    if len(kept) == posterior.n_kept:  # that pivot is some 15 roundings, so it has about one digit
        assert_allclose(variance, posterior.variance(x), rtol=0.1, atol=1e-8)
    assert min(variance) >= 0
    assert all(None not in numbers for numbers in others)  # JSON writes NaN as null


def test_a_repeat_changes_nothing_and_no_observation_leaves_the_prior(compute):
    repeated, plain = (compute("line.map()", S) for S in ([0.2, 0.7, 0.2], [0.2, 0.7]))
    assert_array_equal(repeated, plain)
    assert_allclose(compute("line.map()", []), pc.Gaussian(0.1)(AXIS).ravel(), **AGREEMENT)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_random_functions_have_the_posteriors_mean_and_covariance(compute, family):
    S, count = np.array([0.2, 0.55]), 4000
    many = f"""Array.from({{ length: {count // 4} }}, (_, seed) => {{
        state.seed = seed;
        return line.functions().draws; }}).flat()"""
    x, draws = compute(f"[line.xs, {many}]", S, kernel=family, rho=0.2, tau=0.4)
    posterior = pc.Posterior(FAMILIES[family](0.2), S, np.sin(2 * np.pi * S), 0.4)
    standard_errors = 4.5 / np.sqrt(count)  # of a mean, and √2 times that of a variance
    assert_allclose(np.mean(draws, axis=0), posterior.mean(x), atol=standard_errors)
    assert_allclose(
        np.cov(draws, rowvar=False), posterior.covariance(x), atol=standard_errors * 1.4
    )
