"""The sparse factor, which conditions each place on nearby observations and nearby earlier places.

This is FSAI on the posterior covariance, and Vecchia's approximation with the observations first.
Close rows pool their patterns, as in Schäfer, Katzfuss and Owhadi (2021), so that one factorisation
serves them all.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..._base.arrays import Array, Indices
from ..._base.factor import square_root
from ..._base.multiscale import MultiscaleSearch
from ..._base.progress import Progress
from ..._base.threads import in_threads
from ...exact.conditioning import ExactSolver
from ...exact.kernels import NEGLIGIBLE_COVARIANCE, Kernel, prior_matrix
from ...linalg.patterns import geometric_pattern
from .merging import Merged
from .ordering import cell_codes, coarse_to_fine

# Neighbours per place at effort 1, for deviations within about 2% in 2D: see docs/benchmarks.md.
_EARLIER_PLACES = 20
_FEWEST_OBSERVATIONS = 24
# The first places carry the broad errors, and have no earlier ones to screen the distant data.
_FIRST_PLACES = 32
_FIRST_OBSERVATIONS = 400
_DECLINE = 0.5  # the count falls as this power of the position, to even out the stages' times
_CLOSEST_PER_FARTHER = 8  # closest observations for each one taken from a thinner sample
# A group grows until its own matrix, or that of its observations, is most of its cost.
_GROUP_PLACES = 64
_GROUP_OBSERVATIONS = 250
_JOB_PLACES = 1024  # the most places that share one search, which is costly to start
#: The peak memory of the pattern and the links, for each place and unit of effort.
BYTES_PER_PLACE = 2000


@dataclass(frozen=True)
class _Link:
    """The errors at `places` are `weights` times those at `earlier` ones, plus `root` times z."""

    places: slice
    earlier: Indices
    weights: Array
    root: Array
    #: For each place, how much the outer observations lower its variance, as a share of the rest.
    doubts: Array


def _stages(count: int) -> list[slice]:
    """Slices of the coarse-to-fine order, each of which ends twice as far along as the last."""
    ends = [0, _FIRST_PLACES]
    while ends[-1] < count:
        ends.append(2 * ends[-1])
    return [slice(start, min(stop, count)) for start, stop in pairwise(ends)]


class _Linker:
    """Finds the links of the places `X`, which are in order, and lie in the cells `codes`."""

    def __init__(self, kernel: Kernel, S: Merged, X: Array, codes: Indices, effort: int) -> None:
        self._kernel = kernel
        self._S = S
        self._X = X
        self._codes = codes
        self._effort = effort
        self._pattern = geometric_pattern(X, max_per_row=effort * _EARLIER_PLACES)
        self._search = MultiscaleSearch(S.points, closest=4, per_sample=1)

    def links(self, stage: slice, report: Progress) -> list[_Link]:
        position = max(2 * stage.start, _FIRST_PLACES)
        wanted = _FIRST_OBSERVATIONS * (_FIRST_PLACES / position) ** _DECLINE
        count = round(self._effort * max(wanted, _FEWEST_OBSERVATIONS))
        search = self._search.with_counts(count, count // _CLOSEST_PER_FARTHER)
        most = max(self._effort * _GROUP_OBSERVATIONS, 2 * count)

        def work(places: slice) -> list[_Link]:
            report(f"{places.start:,} of {len(self._X):,} places")
            groups = list(self._grouped(places, search.closest(self._X[places]), most))
            farther = search.farther(np.array([self._X[own].mean(axis=0) for own, _ in groups]))
            return [
                self._link(own, closest, others)
                for (own, closest), others in zip(groups, farther, strict=True)
            ]

        return [link for links in in_threads(work, list(self._jobs(stage))) for link in links]

    def _halves(self, places: slice) -> tuple[slice, slice]:
        """The places, split in two at the coarsest border between their cells."""
        codes = self._codes[places]
        bit = int(codes[0] ^ codes[-1]).bit_length() - 1
        count = np.searchsorted(codes, codes[-1] >> bit << bit) if bit >= 0 else len(codes) // 2
        middle = places.start + int(count)
        return slice(places.start, middle), slice(middle, places.stop)

    def _jobs(self, places: slice) -> Iterator[slice]:
        """The places, cut into jobs small enough for the threads to share even an early stage."""
        if places.stop - places.start <= np.clip(places.start // 4, _FIRST_PLACES, _JOB_PLACES):
            yield places
        else:
            for half in self._halves(places):
                yield from self._jobs(half)

    def _grouped(
        self, places: slice, closest: Indices, most: int
    ) -> Iterator[tuple[slice, Indices]]:
        """Groups of places with their `closest` observations, at most `most` distinct ones each."""
        if len(closest) <= _GROUP_PLACES and len(np.unique(closest)) <= most:
            yield places, closest
            return
        first, second = self._halves(places)
        count = first.stop - first.start
        yield from self._grouped(first, closest[:count], most)
        yield from self._grouped(second, closest[count:], most)

    def _link(self, places: slice, closest: Indices, farther: Indices) -> _Link:
        first, last = self._pattern.indptr[[places.start, places.stop]]
        columns = self._pattern.indices[first:last]
        earlier = np.unique(columns[columns < places.start])
        listed, first_seen = np.unique(np.append(closest.T, farther), return_index=True)
        is_inner = first_seen < closest.size // 2  # among the closer half, for some place
        near = np.append(listed[is_inner], listed[~is_inner])
        points = np.vstack([self._X[earlier], self._S.points[near]])
        noise = np.append(np.zeros(len(earlier)), self._S.noise_std[near])
        rounding = NEGLIGIBLE_COVARIANCE * self._kernel.variance
        given = ExactSolver(self._kernel, points, noise, tolerance=rounding)
        X = self._X[places]
        whitened = given.whitened(X)
        variance = given.variance_from(whitened)
        is_outer = given.kept >= len(earlier) + is_inner.sum()
        doubts = np.square(whitened[:, is_outer]).sum(axis=1) / (variance + rounding)
        root = square_root(prior_matrix(self._kernel, X, X) - whitened @ whitened.T, rounding)
        weights = given.factor.whiten_rows(whitened, transposed=True)
        is_place = given.kept < len(earlier)
        return _Link(places, earlier[given.kept[is_place]], weights[:, is_place], root, doubts)


class Chain:
    """The sparse factor F = G⁻¹ for distinct places `X`. Neighbourhoods scale with `effort`."""

    def __init__(self, kernel: Kernel, S: Merged, X: Array, effort: int, report: Progress) -> None:
        self.width = len(X)
        codes = cell_codes(X)
        self._order = order = coarse_to_fine(codes)
        stages = _stages(len(X))
        for stage in stages:  # so that close places of one stage follow one another
            order[stage] = order[stage][np.argsort(codes[order[stage]], kind="stable")]
        self._positions = np.argsort(order)
        linker = _Linker(kernel, S, X[order], codes[order], effort)
        self._links = [link for stage in stages for link in linker.links(stage, report)]
        #: For each place, a guide to how much the observations that were left out would matter.
        self.doubts = np.concatenate([link.doubts for link in self._links])[self._positions]

    def times(self, z: Array) -> Array:
        errors = z.take(self._order, axis=0)
        for link in self._links:
            fresh = link.root @ errors[link.places]
            errors[link.places] = fresh + link.weights @ errors[link.earlier]
        return errors.take(self._positions, axis=0)

    def transposed_times(self, weights: Array) -> Array:
        shares = weights.take(self._order, axis=0)
        for link in reversed(self._links):
            own = shares[link.places]
            if own.any():
                shares[link.earlier] += link.weights.T @ own
                shares[link.places] = link.root.T @ own
        return shares.take(self._positions, axis=0)
