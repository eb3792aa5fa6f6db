"""The parts of `variance_bounds` that exist for speed: its tiles, and its table of the kernel."""

import numpy as np
import pytest
from references import FAMILIES
from scipy.spatial.distance import cdist

import postcov as pc
from postcov.kriging.certified.lookup import Lookup
from postcov.kriging.certified.prediction import Predictor
from postcov.kriging.certified.residual import Residual
from postcov.kriging.certified.split import ShortPart, table_error
from postcov.kriging.certified.tiling import Tiling, search_tree

KERNELS = {name: family(0.7, 3) for name, family in FAMILIES.items()}
KERNELS["part"] = ShortPart.of(pc.Exponential(20, 3), 0.7)


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("dimension", [1, 3])
def test_the_lookup_is_within_its_error_from_no_distance_to_the_widest(name, dimension):
    kernel, rng = KERNELS[name], np.random.default_rng(0)
    directions = rng.normal(size=(600, dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    sources = directions * np.geomspace(1e-7, 85, 600)[:, None]
    points = np.vstack([sources, sources[::-1] * (1 + 1e-6), -sources])
    lookup = Lookup(kernel, sources)
    assert lookup.is_valid_within(86) and not lookup.is_valid_within(90)
    true = kernel(points, sources) / kernel.variance
    ceilings, errors = lookup.largest_beyond(cdist(points, sources))
    missed = np.abs(np.vstack(list(lookup(points))) - true)
    assert (missed <= errors + 2 * table_error(kernel) + 1e-15 * true).all()
    assert (true <= ceilings * (1 + 1e-13)).all()
    assert errors.max() < 3e-4


@pytest.mark.parametrize("keeps_all", [False, True])
def test_tiles_hold_each_point_once_and_keep_to_their_size(keeps_all):
    rng = np.random.default_rng(1)
    tree, X = search_tree(rng.random((3000, 2)) ** 2), rng.uniform(-0.1, 1.1, (1500, 2))
    tiles = Tiling(tree, X, margin=30, size=240, keeps_all=keeps_all)(np.arange(1, 1500))
    assert sorted(np.concatenate([tile.rows for tile in tiles])) == list(range(1, 1500))
    for tile in tiles:
        assert len(tile.near) == 240 if keeps_all else 30 < len(tile.near) <= 240


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize("wanted", [1e-12, 1e-4, 1e9])
def test_the_residuals_bound_covers_a_crowd_among_the_sources(name, wanted):
    """One far source makes the second circle wide, so the crowd lies in the first ring."""
    kernel = KERNELS[name]
    tree = search_tree(np.r_[-2, -5, np.full(500, 1.501)][:, None])
    weighted = np.flatnonzero(tree.data[:, 0] < 1)
    points = np.array([[0.1], [1.2]])
    prediction = Predictor(kernel, tree.data, weighted, 0.1)(points)
    at_crowd = kernel(points, [1.501]) - prediction.weights @ kernel(tree.data[weighted], [1.501])
    for most_evaluated in (0, 502):
        bound = Residual(kernel, tree, most_evaluated).squared_norm(
            prediction, np.zeros(1), np.full(2, wanted), np.full(2, np.inf)
        )
        assert (bound >= 500 * at_crowd[:, 0] ** 2).all()
