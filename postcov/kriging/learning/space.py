"""From a reader's inputs to coordinates, and the ways in which a model may stretch those."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, expm, expm_frechet

from ..._base.arrays import Array
from ...errors import InputError

EARTH_RADIUS = 6371.0  # km
# Within this angle of its centre, the tangent plane shortens no distance by more than 4%.
_WIDEST_FLAT_REGION = np.radians(15)
# The largest ratio of two inputs' spreads at which they are likely to share a unit of distance.
_LARGEST_ASPECT = 10
_LONGITUDE = re.compile(r"(decimal)?(lon|long|lng|longitude|longitud)(deg\w*|dd|e|east|wgs)?")
_LATITUDE = re.compile(r"(decimal)?(lat|latitude|latitud)(deg\w*|dd|n|north|wgs)?")


@dataclass(frozen=True, eq=False)
class Shape:
    """The linear maps exp(Σ θₖBₖ) diag(1/units), for symmetric `generators` Bₖ and any θ.

    The generators span the identity, so a change of every bandwidth at once stays in the shape.
    """

    name: str
    units: Array
    generators: Array

    @property
    def rotates(self) -> bool:
        return not self.generators[-1].trace()

    def matrix(self, logs: Array) -> Array:
        return expm(np.tensordot(logs, self.generators, 1)) / self.units

    def slopes(self, logs: Array) -> Array:
        """The derivatives (∂M/∂θₖ) M⁻¹ of the map M, one for each k."""
        exponent = np.tensordot(logs, self.generators, 1)
        changes = [expm_frechet(exponent, each, compute_expm=False) for each in self.generators]
        return np.array(changes) @ expm(-exponent)

    def nearest_to(self, matrix: Array) -> Array:
        """The θ whose map measures distances most nearly as `matrix` does."""
        _, stretches, directions = np.linalg.svd(matrix * self.units)
        exponent = directions.T * np.log(stretches) @ directions
        basis = self.generators.reshape(len(self.generators), -1).T
        return np.linalg.lstsq(basis, exponent.ravel())[0]


def _diagonals(rows: Array) -> Array:
    return np.array([np.diag(row) for row in rows], float)


def _with_rotation(generators: Array) -> Array:
    shear = np.zeros_like(generators[:1])
    shear[0, 0, 1] = shear[0, 1, 0] = 1
    return np.concatenate([generators, shear])


def spreads(points: Array) -> Array:
    """The standard deviation of each column. A constant column is given the largest one."""
    deviations = points.std(axis=0)
    return np.where(np.ptp(points, axis=0) > 0, deviations, deviations.max())


def may_share_a_scale(points: Array) -> bool:
    spread = spreads(points)
    return bool(spread.max() <= _LARGEST_ASPECT * spread.min())


def _as_given(points: Array) -> Shape:
    dimension = points.shape[1]
    return Shape(
        "one bandwidth", np.full(dimension, spreads(points).max()), np.eye(dimension)[None]
    )


def _scaled(points: Array) -> Shape:
    together = np.eye(points.shape[1])[None]
    return Shape("bandwidths in proportion to the spreads", spreads(points), together)


class Flat:
    """The space of inputs that are Cartesian coordinates already, and need only be centred."""

    def __init__(self, S: Array, standardise: bool) -> None:
        self._origin = np.median(S, axis=0)  # a distant origin would cost digits in every map
        self._standardise = standardise

    def __call__(self, places: Array) -> Array:
        return places - self._origin

    def input_of(self, coordinate: int) -> int | None:
        return coordinate

    def one_bandwidth(self, points: Array) -> Shape:
        return _scaled(points) if self._standardise and points.shape[1] > 1 else _as_given(points)

    def shapes(self, points: Array) -> list[Shape]:
        """The shapes to try, from the simplest to the richest."""
        dimension = points.shape[1]
        spread = spreads(points)
        apart = _diagonals(np.eye(dimension))
        one = _as_given(points)
        scaled = _scaled(points)
        each = Shape("a bandwidth for each input", spread, apart)
        if dimension == 1:
            return [one]
        as_given = may_share_a_scale(points) and not self._standardise
        if dimension == 2:
            rotated = Shape("two bandwidths, rotated", spread, _with_rotation(apart))
            return [one if as_given else scaled, each, rotated]
        return [one, scaled, each] if as_given else [scaled, each]


def _named(pattern: re.Pattern[str], names: list[str]) -> list[int]:
    """The positions of the names that match, whole or by one of their words."""
    words = [re.findall("[a-z]+", name.lower()) for name in names]
    return [
        i for i, each in enumerate(words) if any(map(pattern.fullmatch, [*each, "".join(each)]))
    ]


def named_degrees(names: list[str]) -> list[int]:
    """The positions of the longitude and the latitude, if the names show both."""
    pair = [*_named(_LONGITUDE, names)[:1], *_named(_LATITUDE, names)[:1]]
    return pair if len(set(pair)) == 2 else []


def _unit_vectors(places: Array, name: str) -> Array:
    for column, word, limit in [(0, "longitude", 360), (1, "latitude", 90)]:
        beyond = np.abs(places[:, column]) > limit
        if beyond.any():
            raise InputError(
                f"{name} has a {word} of {places[beyond, column][0]:g}, which is beyond ±{limit}. "
                "With degrees, give the longitude first and the latitude second."
            )
    longitude = np.radians(places[:, 0] % 360)
    latitude = np.radians(places[:, 1])
    ring = np.where(np.abs(places[:, 1]) == 90, 0, np.cos(latitude))  # a pole is one place
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


class Sphere:
    """Longitude and latitude as points in space: east, north and up from their centre, in km.

    Distance is then the chord, with which every kernel stays positive definite. Further inputs,
    such as a depth or a date, follow as they are.
    """

    def __init__(self, S: Array) -> None:
        if S.shape[1] < 2:
            raise InputError("With degrees, S needs two columns: the longitude and the latitude.")
        vectors = _unit_vectors(S, "S")
        x, y, z = vectors.mean(axis=0)
        longitude = np.arctan2(y, x)
        latitude = np.arctan2(z, np.hypot(x, y))
        outward = np.array([np.cos(longitude), np.sin(longitude), 0])
        up = np.cos(latitude) * outward + [0, 0, np.sin(latitude)]
        east = np.array([-np.sin(longitude), np.cos(longitude), 0])
        self._axes = np.array([east, np.cross(up, east), up])
        self._origin = np.median(S, axis=0)[2:]
        self.is_small = bool((vectors @ up).min() > np.cos(_WIDEST_FLAT_REGION))

    def __call__(self, places: Array) -> Array:
        local = _unit_vectors(places, "X") @ self._axes.T - [0, 0, 1]
        return np.column_stack([EARTH_RADIUS * local, places[:, 2:] - self._origin])

    def input_of(self, coordinate: int) -> int | None:
        """The input that a coordinate stands for, or None for the third, which is up."""
        return None if coordinate == 2 else coordinate - (coordinate > 2)

    def one_bandwidth(self, points: Array) -> Shape:
        return self.shapes(points)[0]

    def shapes(self, points: Array) -> list[Shape]:
        """The shapes to try, simplest first. Only a small region may be anisotropic."""
        units = spreads(points)
        units[:3] = units[:3].max()
        others = np.eye(points.shape[1] - 3)
        round_ = _diagonals(block_diag([1, 1, 1], others))
        one = Shape("one bandwidth on the sphere", units, round_)
        if not self.is_small:
            return [one]
        # The slight bend of the surface is stretched by the mean of the two directions in it.
        apart = _diagonals(block_diag([[1, 0, 0.5], [0, 1, 0.5]], others))
        each = Shape("a bandwidth east and one north", units, apart)
        return [one, each, Shape("two bandwidths, rotated", units, _with_rotation(apart))]
