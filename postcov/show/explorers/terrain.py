"""The pictures of the tour: one valley of the terrain, and what a survey says of its height."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import traitlets
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..._base.arrays import Array
from ..._base.inputs import as_choice, as_count
from ...datasets import terrain
from ...errors import InputError
from ...kriging.learning import Model
from ..plots import SIGNED_COLOURS, field, legend
from ..style import GREEN, INK, ORANGE, PURPLE, panels
from .bundle import WEB, stylesheet, widget_module
from .widget import Checked, LivePicture, as_flag, as_place

_WORLD = 30.0  # km, which is the side of the square of terrain
_VALLEY = 6.0
_ACROSS = 20  # places along each side of a valley
_MOST = 400  # survey points, for which a browser still follows a drag
_MOST_NEIGHBOURS = 16
_STEPS = ("survey", "prediction", "error bars", "draws", "refining", "shape", "neighbours", "truth")
_BELL_REACH = 3.5  # standard deviations drawn to either side of a bell curve's mean


def _lattice(centre: ArrayLike, side: float, across: int) -> Array:
    """The centres of a square's cells, of shape (across, across, 2)."""
    offsets = side * ((np.arange(across) + 0.5) / across - 0.5)
    return np.stack(np.meshgrid(offsets, offsets), axis=-1) + np.asarray(centre, float)


def _true_heights(grid: Array) -> Array:
    places, heights = terrain()
    return heights[KDTree(places, balanced_tree=False).query(grid)[1]]


class TerrainExplorer(LivePicture):
    """One step of the tour, which asks for the average height of a valley that is 6 km across.

    Parameters
    ----------
    model
        A model from `learn`, with ``shape="one"``, on up to 400 places in the 30 km square.
    step
        ``"survey"``, ``"prediction"``, ``"error bars"``, ``"draws"``, ``"refining"``,
        ``"shape"``, ``"neighbours"`` or ``"truth"``.
    valley
        The valley's centre, in km. It moves to the nearest multiple of 0.3 km that fits the map.
    caption, alt
        The caption, and a description for a screen reader.
    """

    entry = "terrain/widget.js"
    _esm = widget_module(entry)
    _css = stylesheet() + (WEB / "terrain/terrain.css").read_text("utf-8")
    side = 100
    is_spoiler = True

    #: The valley's centre, or a place in the valley, as shares of the panel in which it is dragged.
    x_star = Checked(as_place)
    #: The number of the survey's points that are used, or of the valley's places.
    count = Checked(partial(as_count, most=(2 * _ACROSS) ** 2))
    neighbours = Checked(partial(as_count, most=_MOST_NEIGHBOURS, of="neighbours"))
    #: How many draws came before the one that is shown.
    seed = traitlets.Int(min=0).tag(sync=True)
    revealed = Checked(as_flag)

    def __init__(
        self,
        model: Model,
        step: str = "survey",
        valley: ArrayLike = (6, 12),
        *,
        caption: str = "Drag the valley across the map.",
        alt: str = "A survey of the terrain, with a square valley marked on it.",
    ) -> None:
        self._step = as_choice("step", step, _STEPS)
        self._model = model
        S = model.readings.S
        is_plain = model.shape == "one bandwidth" and model.readings.transform.is_linear
        if not is_plain or S.shape[1] != 2 or len(S) > _MOST or S.min() < 0 or S.max() > _WORLD:
            raise InputError(
                f"The model must be learnt with shape='one' and no transform, from at most {_MOST} "
                f"places within 0 to {_WORLD:g} km east and north."
            )
        centre = as_place("valley, over 30 km,", np.divide(valley, _WORLD))
        margin = _VALLEY / _WORLD / 2
        centre = np.clip(np.round(centre, 2), margin, 1 - margin).tolist()
        self._centre = _WORLD * np.array(centre)
        counts = {
            "prediction": len(S),
            "error bars": _ACROSS**2,
            "refining": _ACROSS**2,
            "neighbours": 40,
        }
        state = {
            "x_star": [0.52, 0.54] if step == "shape" else centre,
            "count": counts.get(step, 1),
            "neighbours": 8,
            "seed": 19 if step == "draws" else 0,  # one draw alone shows no scatter
            "revealed": False,
        }
        sigma = np.sqrt(model.kernel.variance)
        facts = {
            "step": step,
            "S": S.round(4).tolist(),
            "heights": model.readings.y.tolist(),
            "kernel": model.family,
            "rho": model.bandwidths[0],
            "tau": model.noise_std / sigma,
            "sigma": sigma,
            "level": model.prior_mean,
            "centre": centre,
            "ground": self._ground.ravel().astype(int).tolist() if step == "truth" else [],
        }
        super().__init__(
            state, name=step, caption=caption, alt=alt, controls=[], most=_MOST, terrain=facts
        )

    @cached_property
    def _ground(self) -> Array:
        return _true_heights(_lattice(_WORLD / 2, _WORLD, self.side))

    def still(self) -> Figure:
        moves = self._step in ("survey", "prediction", "truth")
        centre = _WORLD * np.array(self.x_star) if moves else self._centre
        return _Still(self._model, centre).figure(self._step)


class _Still:
    """The step's main picture in Matplotlib. A printed page cannot wait to reveal the truth."""

    def __init__(self, model: Model, centre: Array) -> None:
        self._model = model
        self._centre = centre
        self._S = model.readings.S
        self._valley = _lattice(centre, _VALLEY, _ACROSS)
        self._X = self._valley.reshape(-1, 2)
        self._world = _lattice(_WORLD / 2, _WORLD, 50)

    def figure(self, step: str) -> Figure:
        drawings: dict[str, list[Callable[[Axes], None]]] = {
            "survey": [self._survey],
            "prediction": [self._prediction, partial(self._error_bars, grid=self._world)],
            "error bars": [partial(self._error_bars, grid=self._valley), self._narrow_bell],
            "draws": [self._error, self._bells],
            "refining": [self._bells],
            "shape": [self._row, self._overlap],
            "neighbours": [self._plausible_valley],
            "truth": [self._truth, self._verdict],
        }
        count = len(drawings[step])
        figure, axes = panels(1, count, width=3.9 * count, height=3.2, squeeze=False)
        for draw, ax in zip(drawings[step], axes.flat, strict=True):
            draw(ax)
        if axes.flat[-1].get_legend_handles_labels()[0]:
            legend(figure)
        return figure

    def _map(self, ax: Axes, grid: Array, values: Array, title: str, **options: Any) -> None:
        field(ax, grid, values, title=title, names=("east, km", "north, km"), **options)
        ax.autoscale(False)
        ax.plot(*self._S.T, ".", ms=3, color="white", mec=INK, mew=0.4)
        if grid is not self._valley:
            corners = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) * _VALLEY / 2
            ax.plot(*(corners + self._centre[:, None]), color=ORANGE)

    def _heights(self, ax: Axes, grid: Array, values: Array, title: str) -> None:
        self._map(ax, grid, values, title, label="height, m", cmap="cividis")

    def _signed(self, ax: Axes, values: Array, title: str) -> None:
        top = np.abs(values).max()
        self._map(ax, self._valley, values, title, cmap=SIGNED_COLOURS, vmin=-top, vmax=top)

    def _survey(self, ax: Axes) -> None:
        nearest = KDTree(self._S).query(self._world)[1]
        self._heights(ax, self._world, self._model.readings.y[nearest], "the nearest survey point")

    def _prediction(self, ax: Axes) -> None:
        self._heights(ax, self._world, self._model.mean(self._world.reshape(-1, 2)), "prediction")

    def _error_bars(self, ax: Axes, grid: Array) -> None:
        deviation = np.sqrt(self._model.variance(grid.reshape(-1, 2)))
        self._map(ax, grid, deviation, "error bars", label="standard deviation, m", vmin=0)

    def _plausible_valley(self, ax: Axes) -> None:
        self._heights(ax, self._valley, self._model.sample(self._X, rng=0), "a plausible valley")

    def _error(self, ax: Axes) -> None:
        error = self._model.sample(self._X, rng=0)[0] - self._model.mean(self._X)
        self._signed(ax, error, "a plausible error, m")

    @property
    def _star(self) -> Array:
        return self._valley[_ACROSS // 2, _ACROSS // 2, None]

    def _row(self, ax: Axes) -> None:
        self._signed(
            ax, self._model.covariance(self._star, self._X)[0], "covariance with the middle"
        )

    def _overlap(self, ax: Axes) -> None:
        tree = KDTree(self._S)
        overlap = tree.query(self._star)[0] + tree.query(self._X)[0] - cdist(self._star, self._X)[0]
        self._signed(ax, overlap.clip(0), "overlap of the discs, km")

    def _truth(self, ax: Axes) -> None:
        self._heights(ax, self._world, _true_heights(self._world), "the true ground")

    def _bells(self, ax: Axes, is_whole: bool = True) -> None:
        mean, whole = self._model.average(self._X)
        alone = np.sqrt(self._model.variance(self._X).sum()) / len(self._X)
        levels = mean + whole * np.linspace(-_BELL_REACH, _BELL_REACH, 401)
        bells = [(whole, "with covariance", GREEN)] * is_whole + [(alone, "independent", PURPLE)]
        for deviation, name, colour in bells:
            bell = np.exp(-(((levels - mean) / deviation) ** 2) / 2)
            ax.fill_between(levels, bell, color=colour, alpha=0.7, lw=0, label=name)
        ax.set(title="the valley's average", xlabel="height, m", yticks=[], ylim=(0, 1.05))

    def _narrow_bell(self, ax: Axes) -> None:
        self._bells(ax, is_whole=False)

    def _verdict(self, ax: Axes) -> None:
        self._bells(ax)
        ax.axvline(_true_heights(self._X).mean(), color=INK, label="truth")
