"""The theorems for the four kernels, with and without noise, in one to four dimensions.

The inequalities are decided in mpmath, and the points may repeat. Where double precision
suffices, the package's bounds must also equal the precise ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import FAMILIES, Precise
from sklearn.gaussian_process.kernels import RBF

import postcov as pc
from postcov import bounds

TINY = 1e-50
ROUNDING = 1e-14
TRUSTED_CONDITION = 1e6
NOISES = [1e-9, 1e-3, 0.1, 1.0, 5.0]
mp = Precise.context
every_family = pytest.mark.parametrize("family", FAMILIES)


def correlation(family, t):
    if family == "gaussian":
        return mp.exp(-(t**2) / 2)
    a = t * mp.sqrt({"exponential": 1, "matern32": 3, "matern52": 5}[family])
    polynomial = {"exponential": 1, "matern32": 1 + a, "matern52": 1 + a + a**2 / 3}[family]
    return polynomial * mp.exp(-a)


def distance(x, y):
    return mp.norm([mp.mpf(float(a)) - float(b) for a, b in zip(x, y, strict=True)])


@dataclass
class Model:
    """A posterior in 120 digits."""

    family: str
    rho: float
    variance: float
    tau: float
    S: np.ndarray

    @property
    def kernel(self):
        return FAMILIES[self.family](self.rho, self.variance)

    @property
    def noise(self):
        return mp.mpf(self.tau) ** 2

    @cached_property
    def inverse(self):
        matrix = mp.matrix([[self.prior(s, t) for t in self.S] for s in self.S])
        return (matrix + self.noise * mp.eye(len(self.S))) ** -1

    @cached_property
    def posterior(self):
        """The package's posterior, if double precision can be trusted with it."""
        matrix = self.kernel(self.S) + self.tau**2 * np.eye(len(self.S))
        if np.linalg.cond(matrix) > TRUSTED_CONDITION:
            return None
        return pc.Posterior(self.kernel, self.S, noise_std=self.tau)

    def prior(self, x, y):
        return self.variance * correlation(self.family, distance(x, y) / self.rho)

    def cross(self, x):
        return mp.matrix([self.prior(s, x) for s in self.S])

    def weights(self, y):
        return self.inverse * self.cross(y)

    def covariance(self, x, y):
        return self.prior(x, y) - mp.fdot(self.cross(x), self.weights(y))

    def amplification(self, y):
        return mp.sqrt(len(self.S)) * mp.norm(self.weights(y))

    def walks(self, x, y):
        """The bound on R(x, y) from a walk that starts at each observation."""
        slope = bounds.lipschitz(self.kernel) * (1 + self.amplification(y))
        starts = zip(self.S, self.weights(y), strict=True)
        return [self.noise * abs(weight) + slope * distance(x, s) for s, weight in starts]

    def nearest_walks(self, x, y):
        """One for each observation that is nearest to x, to rounding."""
        distances = np.linalg.norm(self.S - x, axis=1)
        return np.array(self.walks(x, y))[distances <= distances.min() + ROUNDING]


@st.composite
def problems(draw, noises=(0.0, *NOISES)):
    dimension = draw(st.integers(1, 4))
    tau = draw(st.sampled_from(noises))
    site = st.tuples(*[st.integers(0, 20)] * dimension)
    sites = draw(st.lists(site, min_size=1, max_size=5, unique=True))
    repeats = draw(st.lists(st.sampled_from(sites), max_size=2 if tau else 0))
    S = np.array(sites + repeats) / 20
    rho = np.exp(draw(st.floats(np.log(0.02), np.log(30))))
    variance = draw(st.sampled_from([0.04, 1.0, 9.0]))
    model = Model(draw(st.sampled_from(list(FAMILIES))), rho, variance, tau, S)

    def point():
        """Drawn around an observation, as a bound can only be tight within reach of one."""
        step = np.array(draw(st.tuples(*[st.integers(-100, 100)] * dimension))) / 100
        reach = draw(st.sampled_from([rho, 1.0, rho / 100, 0.0]))
        return np.array(draw(st.sampled_from(sites))) / 20 + reach * step

    return model, point(), point()


def agrees(found, expected):
    return found.item() == pytest.approx(float(expected), rel=1e-7, abs=1e-9)


@given(problems())
def test_the_covariance_at_an_observation_is_the_noise_times_its_weight(problem):
    model, _, y = problem
    expected = model.noise * model.weights(y)
    for s, value in zip(model.S, expected, strict=True):
        assert abs(model.covariance(s, y) - value) < TINY
        if model.posterior:
            assert agrees(model.posterior.covariance([s], [y]), value)


@given(problems())
def test_no_kernel_changes_faster_than_its_steepest_slope(problem):
    model, x, y = problem
    change = abs(model.prior(x, model.S[0]) - model.prior(y, model.S[0]))
    assert change <= bounds.lipschitz(model.kernel) * distance(x, y) * (1 + ROUNDING)


@every_family
def test_the_steepest_slope_is_reached(family):
    kernel = FAMILIES[family](0.3, 2.0)
    line = np.linspace(0, 0.6, 200_001)
    slopes = -np.diff(kernel.at_distance(line)) / np.diff(line)
    assert bounds.lipschitz(kernel) == pytest.approx(slopes.max(), rel=1e-5)


@given(problems(NOISES))
def test_noise_caps_the_weights(problem):
    model, _, y = problem
    left = model.covariance(y, y)
    passed_on = model.noise * mp.norm(model.weights(y)) ** 2
    assert passed_on <= left * (1 - left / model.variance) + TINY
    assert mp.norm(model.weights(y)) <= bounds.gamma_upper(model.kernel, model.tau) * (1 + ROUNDING)


@every_family
def test_the_cap_is_reached_by_repeated_readings(family):
    kernel = FAMILIES[family](0.3, 9.0)
    posterior = pc.Posterior(kernel, [0.5] * 4, noise_std=6)
    assert np.linalg.norm(posterior.weights([0.5])) == pytest.approx(
        bounds.gamma_upper(kernel, 6), rel=1e-12
    )


@given(problems())
def test_the_posterior_is_within_the_margin_of_the_prior(problem):
    model, x, y = problem
    prior = model.prior(x, y)
    x_is_far = max(model.cross(x)) * model.amplification(y)
    y_is_far = max(model.cross(y)) * model.amplification(x)
    margin = min(x_is_far, y_is_far)
    assert abs(model.covariance(x, y) - prior) <= margin + TINY
    if posterior := model.posterior:
        assert agrees(bounds.small_bandwidth_upper(posterior, [x], [y]), prior + margin)
        assert agrees(bounds.small_bandwidth_lower(posterior, [x], [y]), prior - margin)


@given(problems(NOISES))
def test_the_margin_holds_with_the_cap_for_gamma(problem):
    model, x, y = problem
    cap = bounds.gamma_upper(model.kernel, model.tau)
    truth = model.covariance(x, y)
    assert abs(truth - model.prior(x, y)) <= mp.norm(model.cross(x)) * cap * (1 + ROUNDING) + TINY
    if posterior := model.posterior:
        lower = bounds.small_bandwidth_lower(posterior, [x], [y], gamma=cap)
        upper = bounds.small_bandwidth_upper(posterior, [x], [y], gamma=cap)
        assert lower.item() - ROUNDING <= truth <= upper.item() + ROUNDING


@given(problems())
def test_a_walk_from_any_observation_bounds_the_covariance(problem):
    model, x, y = problem
    walks = model.walks(x, y)
    assert abs(model.covariance(x, y)) <= min(walks) * (1 + ROUNDING) + TINY
    if posterior := model.posterior:
        found = bounds.large_bandwidth_upper(posterior, [x], [y])
        allowed = np.minimum.outer(model.nearest_walks(x, y), model.nearest_walks(y, x))
        assert any(agrees(found, bound) for bound in allowed.flat)


@given(problems())
def test_distances_enclose_the_variance(problem):
    model, x, _ = problem
    variance = mp.mpf(model.variance)
    cross = model.cross(x)
    floor = variance**2 / (variance + mp.norm(cross) ** 2 / model.noise) if model.tau else 0
    ceiling = variance - max(cross) ** 2 / (variance + model.noise)
    assert floor - TINY <= model.covariance(x, x) <= ceiling + TINY
    lower, upper = bounds.variance_from_distances(model.kernel, model.S, [x], model.tau)
    assert lower <= upper
    assert lower.item() == pytest.approx(float(floor), rel=1e-12, abs=0)
    assert upper.item() == pytest.approx(float(ceiling), rel=0, abs=1e-14 * model.variance)


@every_family
def test_a_tiny_noise_is_not_lost_at_an_observation(family):
    found = bounds.variance_from_distances(FAMILIES[family](0.1), [0.3], [0.3], 1e-12)
    assert np.ravel(found) == pytest.approx([1e-24, 1e-24], rel=1e-12, abs=0)


@every_family
@pytest.mark.parametrize("tau", [0, 0.1])
def test_a_variance_far_from_the_data_is_the_priors(family, tau):
    lower, upper = bounds.variance_from_distances(FAMILIES[family](0.1, 2), [0], [1e9], tau)
    assert lower.item() == pytest.approx(2 if tau else 0, rel=1e-14, abs=0)
    assert upper.item() == 2


@every_family
def test_matrices_of_bounds_hold_entry_by_entry(family):
    rng = np.random.default_rng(0)
    S = rng.random((300, 2))
    X = np.vstack([S, rng.random((500, 2))])
    Y = rng.random((7, 2))
    posterior = pc.Posterior(FAMILIES[family](0.05), S, noise_std=0.3)
    size = np.abs(posterior.covariance(X, Y))
    assert (size <= bounds.large_bandwidth_upper(posterior, X, Y) + ROUNDING).all()
    lower, upper = bounds.variance_from_distances(posterior.kernel, S, X, 0.3)
    assert (lower <= posterior.variance(X) + ROUNDING).all()
    assert (upper >= posterior.variance(X) - ROUNDING).all()


@pytest.mark.parametrize(("family", "tau"), [("gaussian", 1e-9), ("matern52", 0), ("matern32", 0)])
def test_a_posterior_that_left_points_out_is_bounded_as_it_stands(family, tau):
    S = np.array([[0], [0], [3e-9], [0.5], [0.5 + 3e-9], [1]])
    with pytest.warns(pc.AccuracyWarning, match="kept 3 of 6"):
        posterior = pc.Posterior(FAMILIES[family](1.0), S, noise_std=tau)
    model = Model(family, 1.0, 1.0, tau, S[posterior.kept])
    y = [1.7]
    for s in S:
        size = abs(model.covariance(s, y)) - ROUNDING
        assert size <= bounds.large_bandwidth_upper(posterior, [s], [y]).item()


class Cauchy(pc.Kernel):
    def correlation(self, t):
        return 1 / (1 + t**2)


@pytest.mark.parametrize(
    "call",
    [
        bounds.lipschitz,
        lambda kernel: bounds.gamma_upper(kernel, 0.1),
        lambda kernel: bounds.variance_from_distances(kernel, [0], [1], 0.1),
        lambda kernel: bounds.small_bandwidth_upper(pc.Posterior(kernel, [0], noise_std=0.1), [1]),
    ],
)
def test_a_readers_kernel_is_refused_with_cause_and_remedy(call):
    with pytest.raises(pc.InputError, match=r"not proved for Cauchy.*falling.*from Posterior"):
        call(Cauchy())


def test_an_override_that_would_be_ignored_is_refused():
    class Stretched(pc.Gaussian):
        def __call__(self, X, Y=None):
            return super().__call__(X / [1, 1, 5], None if Y is None else Y / [1, 1, 5])

    class Counted(pc.Gaussian):
        def __call__(self, X, Y=None):
            return super().__call__(X, Y)

    S = np.eye(3)
    for make in (Stretched, lambda: pc.Gaussian([0.1, 0.2]), RBF):
        with pytest.raises(pc.InputError, match="divide each column"):
            pc.solve(make(), S, [1, 2, 3])
    assert pc.solve(Counted(), S, [1, 2, 3]).converged
