"""The explorers in the unit square."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..._base.arrays import Array
from ..._base.geometry import first_largest
from ..._base.inputs import as_count
from ...errors import InputError
from ...exact.indicators import Indicator
from ...exact.posterior import Posterior
from ..plots import SIGNED_COLOURS, field
from ..style import panels
from .bundle import widget_module
from .widget import Checked, Explorer, as_flag, as_place, as_places, one_of, some_of

_MOST = 200  # observations, as an update's work grows with the square of their number
_SIDE = 51  # grid points a side, so that a hundred observations are updated within three frames
_CONTROLS = ("rho", "tau", "kernel", "presets", "quantity", "signed", "regime")
_DECIMALS = 3  # as for a point that the reader places, so that the copied Python is short

_as_plane = partial(as_places, dimension=2, most=_MOST)


def _square_grid(axis: Array) -> Array:
    return np.stack(np.meshgrid(axis, axis), axis=-1)


def _scattered(count: int) -> Array:
    return np.random.default_rng(0).random((count, 2)).round(_DECIMALS)


_GRID = _square_grid(np.linspace(0, 1, _SIDE))
_PLACES = _GRID.reshape(-1, 2)


def _two_maps(maps: dict[str, Array], layouts: Sequence[ArrayLike], **options: Any) -> Figure:
    figure, axes = panels(1, len(maps), width=3.7 * len(maps), height=3.2, squeeze=False)
    for ax, (title, values), S in zip(axes.flat, maps.items(), layouts, strict=False):
        top = np.abs(values).max() or 1
        scale = {"vmin": -top if "cmap" in options else 0, "vmax": top, **options}
        points = np.array(S) if np.size(S) else None
        field(ax, _GRID, values, points, title, names=("", ""), **scale)
    return figure


class PlaneExplorer(Explorer):
    """Observations in the unit square, with the variance or one point's covariance as a map.

    The arguments from `S` to `views` are also attributes, which Python can read, set and observe.

    Parameters
    ----------
    S
        Up to 200 observation points, of shape (r, 2). By default there are 20 scattered ones.
    kernel, rho, tau, signed, regime, name, caption, alt
        As for `LineExplorer`.
    quantity
        ``"variance"``, or ``"covariance"`` for the covariance of each point with `x_star`.
    views, optional
        Whether ``"indicator"`` is shown beside the map, and whether the reader can change that.
    controls
        Any of the controls of `LineExplorer`, and ``"quantity"``.
    """

    entry = "plane/widget.js"
    _esm = widget_module(entry)
    side = _SIDE

    S = Checked(_as_plane)
    x_star = Checked(as_place)
    quantity = Checked(one_of("variance", "covariance"))
    signed = Checked(as_flag)
    regime = Checked(one_of("auto", "small", "large"))
    views = Checked(some_of("indicator"))

    def __init__(
        self,
        S: ArrayLike | None = None,
        *,
        kernel: str = "gaussian",
        rho: float = 0.1,
        tau: float = 0.0,
        quantity: str = "covariance",
        x_star: ArrayLike = (0.5, 0.5),
        signed: bool = True,
        regime: str = "auto",
        views: Sequence[str] = ("indicator",),
        optional: Sequence[str] = (),
        controls: Sequence[str] = ("rho", "tau", "kernel", "presets", "quantity"),
        name: str = "plane",
        caption: str = "Place observations, and drag x*.",
        alt: str = "A map of the posterior of a Gaussian process in the plane.",
    ) -> None:
        state = {
            "kernel": kernel,
            "rho": rho,
            "tau": tau,
            "S": _scattered(20) if S is None else S,
            "quantity": quantity,
            "x_star": x_star,
            "signed": signed,
            "regime": regime,
            "views": views,
        }
        layouts = {
            "20 scattered": _scattered(20),
            "100 scattered": _scattered(100),
            "grid": _square_grid(np.linspace(0.1, 0.9, 5).round(_DECIMALS)).reshape(-1, 2),
            "none": np.empty((0, 2)),
        }
        super().__init__(
            state,
            name=name,
            caption=caption,
            alt=alt,
            controls=some_of(*_CONTROLS)("controls", controls),
            optional=some_of("indicator")("optional", optional),
            presets={label: _as_plane(label, points) for label, points in layouts.items()},
            most=_MOST,
        )

    def still(self) -> Figure:
        if self.quantity == "variance":
            maps = {"variance": _variance(self)}
            if self.S and self.views:
                maps["indicator"] = Indicator(self.prior, self.S, self.tau).variance(_PLACES)
            return _two_maps(maps, [self.S, self.S])
        star = np.array([self.x_star])
        row = self.covariance(star, _PLACES)[0]
        maps = {"R(x*, x)": row} if self.signed else {"|R(x*, x)|": np.abs(row)}
        if self.S and self.views:
            indicator = Indicator(self.prior, self.S, self.tau, self.regime)
            maps["indicator"] = indicator.absolute_covariance(star, _PLACES, peak=1)[0]
        figure = _two_maps(
            maps, [self.S, self.S], **({"cmap": SIGNED_COLOURS} if self.signed else {})
        )
        for ax in figure.axes:
            ax.scatter(
                star[:, 0],
                star[:, 1],
                marker="*",
                s=130,
                color="white",
                edgecolors="black",
                zorder=5,
            )
        return figure


class SensorGame(Explorer):
    """A game: the reader places sensors to lower the largest variance, against the greedy rule.

    Parameters
    ----------
    given
        The observations that are already there, of shape (r, 2). By default there are six. The
        attribute `S` holds them, and then the reader's sensors.
    sensors
        How many sensors the reader places.
    kernel, rho, tau, name, caption, alt
        As for `LineExplorer`.
    controls
        Any of ``"rho"``, ``"tau"`` and ``"kernel"``.
    """

    entry = "plane/game.js"
    _esm = widget_module(entry)
    side = _SIDE

    S = Checked(_as_plane)
    revealed = Checked(as_flag)

    def __init__(
        self,
        given: ArrayLike | None = None,
        *,
        sensors: int = 10,
        kernel: str = "gaussian",
        rho: float = 0.25,
        tau: float = 0.0,
        controls: Sequence[str] = (),
        name: str = "game",
        caption: str = "Place your sensors so that the worst variance is as low as you can get it.",
        alt: str = "Two maps of the variance: with your sensors, and with the greedy rule's.",
    ) -> None:
        self._given = _as_plane("given", _scattered(6) if given is None else given)
        if not self._given:
            raise InputError("given is empty. The greedy rule needs one observation to start from.")
        room = _MOST - len(self._given)
        self._sensors = as_count("sensors", sensors, most=room, of="places left")
        super().__init__(
            {"kernel": kernel, "rho": rho, "tau": tau, "S": self._given, "revealed": False},
            name=name,
            caption=caption,
            alt=alt,
            controls=some_of("rho", "tau", "kernel")("controls", controls),
            most=len(self._given) + self._sensors,
            given=len(self._given),
        )

    def still(self) -> Figure:
        greedy = list(self._given)
        variance = Posterior(self.prior, greedy, noise_std=self.tau).variance(_PLACES)
        untaken = np.ones(len(_PLACES), bool)
        for _ in range(self._sensors):
            row = first_largest(np.where(untaken, variance, -np.inf))
            untaken[row] = False
            greedy.append(_PLACES[row])
            variance = Posterior(self.prior, greedy, noise_std=self.tau).variance(_PLACES)
        maps = {"variance": _variance(self), "after the greedy rule's sensors": variance}
        return _two_maps(maps, [self.S, greedy])


def _variance(explorer: Explorer) -> Array:
    return explorer.posterior.variance(_PLACES) if explorer.S else np.ones(len(_PLACES))
