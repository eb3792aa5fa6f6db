"""The explorer on a line."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np
import traitlets
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ... import beyond, bounds
from ...datasets import nonuniform, random_points, uniform
from ...errors import InputError
from ...exact.indicators import Indicator
from ...exact.posterior import Posterior
from ..plots import heatmap, mark_line
from ..style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, panels
from .bundle import widget_module
from .widget import Checked, Explorer, as_flag, as_places, as_position, as_within, one_of, some_of

_MOST = 30  # observations, beyond which their handles overlap on a phone
_LARGEST_READING = 3  # in prior standard deviations, which is as much as the panel holds
_PANELS = ("functions", "variance", "map", "indicator", "cut", "terms", "spectrum")
_VIEWS = (*_PANELS, "bounds", "regimes", "estimate", "noiseless", "enclosure")
_PANEL_OF_BOUNDS = {"bounds": "cut", "enclosure": "variance"}
_CONTROLS = ("rho", "tau", "kernel", "presets", "signed", "regime")

_as_line = partial(as_places, dimension=1, most=_MOST)


def _as_readings(name: str, values: Any) -> list[float | None] | None:
    if values is None:
        return None
    if not isinstance(values, Collection):
        raise InputError(f"{name} must be a list with a number for each point, not {values!r}.")
    check = partial(as_within, f"each of {name}", limit=_LARGEST_READING)
    return [None if value is None else check(value) for value in values] or None


def _former_rows(old: list[float], new: list[float]) -> list[int | None]:
    """Each `new` point's row in `old`, matched by its place or, if it moved, by its row."""
    rows = [i if old[i : i + 1] == [s] else None for i, s in enumerate(new)]
    for i, s in enumerate(new):
        if rows[i] is None:
            rows[i] = next((j for j, was in enumerate(old) if was == s and j not in rows), None)
    if len(old) != len(new):
        return rows
    return [i if row is None and i not in rows else row for i, row in enumerate(rows)]


class LineExplorer(Explorer):
    """Observations on the unit interval that the reader can drag, add and remove.

    The arguments from `S` to `views` are also attributes, which Python can read, set and observe.

    Parameters
    ----------
    S
        Up to 30 observation points, of shape (r,). By default they are the paper's even five.
    readings
        The value observed at each point, from −3 to 3. Only ``"functions"`` depends on them.
        ``None``, for all or for one, stands for sin 2πx. When `S` is set, a point that stays or
        moves keeps its reading, and a new one gets ``None``.
    kernel, rho, tau
        ``"gaussian"``, ``"matern52"``, ``"matern32"`` or ``"exponential"``, with the bandwidth and
        the standard deviation of the noise.
    y_star
        The y at which the cut R(x, y) is taken.
    signed
        Whether to show the sign of R, or only its size.
    regime
        The formula of the covariance indicator, as for `Indicator`. ``"product"`` is
        `beyond.product_indicator`, which needs the Gaussian kernel.
    views
        What is shown. The panels are ``"functions"``, ``"variance"``, ``"map"``, ``"indicator"``,
        ``"cut"``, ``"terms"`` (the cut as the prior less each observation's term) and
        ``"spectrum"``. ``"bounds"`` is drawn over the cut, ``"regimes"`` over the first panel, and
        ``"estimate"`` (the variance indicator), ``"noiseless"`` and ``"enclosure"`` (the two bounds
        of `bounds.variance_on_line`) over the variance.
    optional
        The views that the reader can turn on and off. By default that is all of them.
    controls
        Any of ``"rho"``, ``"tau"``, ``"kernel"``, ``"presets"``, ``"signed"`` and ``"regime"``.
    name, caption, alt
        A name that is unique in its chapter, the caption, and a description for a screen reader.

    Examples
    --------
    >>> from postcov import show
    >>> explorer = show.LineExplorer(rho=0.1, views=["map", "cut"])
    >>> explorer.S = [0.2, 0.8]
    >>> explorer.posterior.variance([0.3]).round(3)
    array([0.632])
    >>> explorer.readings = [2, -1]
    >>> explorer.S = [0.8, 0.5, 0.6]
    >>> explorer.readings
    [-1.0, None, None]
    """

    entry = "line/widget.js"
    _esm = widget_module(entry)
    side = 201
    regimes = (*Explorer.regimes, "product")

    S = Checked(_as_line)
    readings = Checked(_as_readings)
    y_star = Checked(as_position)
    signed = Checked(as_flag)
    regime = Checked(one_of(*regimes))
    views = Checked(some_of(*_VIEWS))
    seed = traitlets.Int(min=0).tag(sync=True)

    def __init__(
        self,
        S: ArrayLike | None = None,
        *,
        readings: Collection[float | None] | None = None,
        kernel: str = "gaussian",
        rho: float = 0.1,
        tau: float = 0.0,
        y_star: float = 0.38,
        signed: bool = True,
        regime: str = "auto",
        views: Sequence[str] = ("functions", "map", "cut"),
        optional: Sequence[str] = _VIEWS,
        controls: Sequence[str] = ("rho", "tau", "kernel", "presets", "signed"),
        name: str = "line",
        caption: str = "Move the observations, and change the bandwidth.",
        alt: str = "The posterior of a Gaussian process on a line.",
    ) -> None:
        state = {
            "kernel": kernel,
            "rho": rho,
            "tau": tau,
            "S": uniform() if S is None else S,
            "readings": readings,
            "y_star": y_star,
            "signed": signed,
            "regime": regime,
            "views": views,
            "seed": 0,
        }
        self._read_at: list[float] = []  # the points that the readings belong to
        layouts = {"even": uniform(), "uneven": nonuniform(), "random": random_points(), "none": []}
        super().__init__(
            state,
            name=name,
            caption=caption,
            alt=alt,
            controls=some_of(*_CONTROLS)("controls", controls),
            optional=some_of(*_VIEWS)("optional", optional),
            presets={label: _as_line(label, points) for label, points in layouts.items()},
            most=_MOST,
        )

    @traitlets.validate("readings")
    def _match_points(self, proposal: Any) -> Any:
        values = proposal.value
        if values is not None and len(values) != len(self.S):
            raise InputError(f"readings has {len(values)} values, and S has {len(self.S)} points.")
        self._read_at = self.S
        return values

    @traitlets.observe("S")
    def _follow_points(self, _: Any) -> None:
        if self.readings and self._read_at != self.S:
            rows = _former_rows(self._read_at, self.S)
            self.readings = [None if row is None else self.readings[row] for row in rows]

    def still(self) -> Figure:
        return _Still(self).figure()


class _Still:
    """A still picture of the explorer's panels in Matplotlib, with one method for each."""

    def __init__(self, explorer: LineExplorer) -> None:
        self._state = explorer
        self._S = np.array(explorer.S)
        self._x = np.linspace(0, 1, explorer.side)
        self._R = explorer.covariance(self._x, self._x)
        self._cut = explorer.covariance(self._x, np.array([explorer.y_star]))[:, 0]

    def figure(self) -> Figure:
        views = set(self._state.views)
        views |= {panel for view, panel in _PANEL_OF_BOUNDS.items() if self._shows(view)}
        possible = _PANELS if len(self._S) else ("functions", "variance", "map", "cut")
        names = [name for name in possible if name in views] or ["variance"]
        columns = 1 if len(names) == 1 else 2
        rows = -(-len(names) // columns)
        figure, axes = panels(rows, columns, width=7.4, height=2.9 * rows, squeeze=False)
        for ax, name in zip(axes.flat, names, strict=False):
            getattr(self, f"draw_{name}")(ax)
            if ax.get_legend_handles_labels()[0]:
                ax.legend(fontsize=8, loc="upper right")
            if name not in ("map", "indicator", "spectrum"):
                mark_line(ax, self._S)
                ax.set(xlabel="x", xlim=(0, 1))
        for unused in axes.flat[len(names) :]:
            unused.remove()
        return figure

    def _shows(self, view: str) -> bool:
        return view in self._state.views and len(self._S) > 0

    def _shows_bounds(self, view: str) -> bool:
        return self._shows(view) and self._state.kernel == "gaussian" and not self._state.tau

    def _indicator(self, regime: str = "auto") -> Indicator:
        return Indicator(self._state.prior, self._S, self._state.tau, regime)

    def draw_functions(self, ax: Axes) -> None:
        mean = np.zeros(len(self._x))
        if len(self._S):
            given = np.array(self._state.readings or np.nan, dtype=float)  # None becomes NaN
            readings = np.where(np.isnan(given), np.sin(2 * np.pi * self._S), given)
            mean = self._state.posterior.weights(self._x) @ readings
        width = 2 * np.sqrt(np.maximum(self._R.diagonal(), 0))
        ax.fill_between(self._x, mean - width, mean + width, color=BLUE, alpha=0.25, lw=0)
        ax.plot(self._x, mean, color=INK)
        ax.set(title="the mean, ± 2 standard deviations", ylim=(-3.2, 3.2))

    def draw_variance(self, ax: Axes) -> None:
        ax.plot(self._x, self._R.diagonal(), color=INK)
        if self._shows_bounds("enclosure"):
            lower, upper = bounds.variance_on_line(self._state.prior, self._S, self._x)
            ax.plot(self._x, upper, "--", color=RED, label="upper bound")
            ax.plot(self._x, lower, ":", color=BLUE, label="lower bound")
        if self._shows("noiseless"):
            exact = Posterior(self._state.prior, self._S).variance(self._x)
            ax.plot(self._x, exact, ":", color=GREEN, label="without noise")
        if self._shows("estimate"):
            ax.plot(self._x, self._indicator().variance(self._x), "--", c=PURPLE, label="indicator")
        ax.set(title="variance R(x, x)", ylim=(0, 1.3 * ax.get_ylim()[1]))
        if self._shows("regimes"):
            wide = self._indicator().is_small(self._x)
            shade: dict[str, Any] = {
                "color": ORANGE,
                "alpha": 0.2,
                "lw": 0,
                "label": "gap wider than 2ρ",
            }
            ax.fill_between(self._x, 0, 1, wide, transform=ax.get_xaxis_transform(), **shade)

    def draw_map(self, ax: Axes) -> None:
        signed = self._state.signed
        heatmap(ax, self._x, self._R, self._S, "R(x, y)" if signed else "|R(x, y)|", signed=signed)

    def draw_indicator(self, ax: Axes) -> None:
        state = self._state
        if state.regime == "product":
            if state.kernel == "gaussian":
                g = beyond.product_indicator(state.prior, state.rho, self._S, self._x)
                scaled = g / np.abs(g).max()
                heatmap(ax, self._x, scaled, self._S, "product indicator", signed=state.signed)
            return
        indicator = self._indicator(state.regime)
        title = f"indicator for {indicator.regime} ρ"
        heatmap(ax, self._x, indicator.absolute_covariance(self._x, peak=1), self._S, title)

    def draw_cut(self, ax: Axes) -> None:
        state = self._state
        has_bounds = self._shows_bounds("bounds")
        signed = state.signed and not has_bounds
        ax.plot(self._x, self._cut if signed else np.abs(self._cut), color=INK)
        ax.axhline(0, color=GREY, lw=0.6)
        ax.set_title(f"{'R(x, y)' if signed else '|R(x, y)|'} at y = {state.y_star:g}")
        if has_bounds:
            ax.set_ylim(0, 1.7 * self._R.max())
            for bound, style, colour, label in [
                (bounds.small_bandwidth_upper, "--", PURPLE, "upper (3.3)"),
                (bounds.small_bandwidth_lower, ":", GREEN, "lower (3.8)"),
                (bounds.large_bandwidth_upper, "-", RED, "upper (3.10)"),
            ]:
                values = bound(state.posterior, self._x, [state.y_star])[:, 0]
                ax.plot(self._x, np.maximum(values, 0), style, color=colour, label=label)

    def draw_terms(self, ax: Axes) -> None:
        state = self._state
        terms = state.prior(self._x, self._S) * state.posterior.weights([state.y_star])
        ax.plot(self._x, terms, color=RED, lw=0.7, alpha=0.6)
        ax.plot(self._x, state.prior(self._x, [state.y_star]), color=INK, label="κ(x, y)")
        ax.plot(self._x, terms.sum(axis=1), "--", color=RED, label="explained")
        ax.set_title("the prior, and what the data explains")

    def draw_spectrum(self, ax: Axes) -> None:
        values = np.linalg.eigvalsh(self._state.prior(self._S))[::-1]
        ax.semilogy(np.arange(1, len(values) + 1), np.abs(values), "o", color=BLUE)
        if self._state.tau:
            ax.axhline(self._state.tau**2, ls=":", color=GREEN, label="τ²")
        ax.set(title="eigenvalues of the kernel matrix", xlabel="index")
        ax.locator_params("x", integer=True)
