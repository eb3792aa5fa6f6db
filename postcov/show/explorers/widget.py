"""What the explorers share: their state, its checks, and one output for Jupyter and for a page."""

import json
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from html import escape
from numbers import Real
from typing import Any, ClassVar

import anywidget
import traitlets
from matplotlib.figure import Figure

from ..._base.arrays import Array
from ..._base.inputs import as_choice, as_number, as_points
from ...errors import AccuracyWarning, InputError
from ...exact.kernels import FAMILIES, Kernel, with_scales
from ...exact.posterior import Posterior
from ..pictures import still_picture
from ..records import KEY, anchor, captioned, live_view
from ..summary import TOLERANCE, summarise
from .bundle import joined, stylesheet

# Limits on ρ and τ, here and in a link: far beyond the sliders, and no square overflows.
_SMALLEST_SCALE = 1e-30
_LARGEST_SCALE = 1e30


class Checked(traitlets.TraitType):
    """A trait that the browser shares. `check` converts a value, or raises an `InputError`."""

    def __init__(self, check: Callable[[str, Any], Any]) -> None:
        super().__init__()
        self.check = check
        self.tag(sync=True)

    def validate(self, _: object, value: Any) -> Any:
        return self.check(str(self.name), value)


def one_of(*choices: str) -> Callable[[str, Any], str]:
    return partial(as_choice, choices=choices)


def some_of(*choices: str) -> Callable[[str, Any], list[str]]:
    def check(name: str, values: Any) -> list[str]:
        if isinstance(values, str) or not isinstance(values, Collection):
            raise InputError(f"{name} must be a list, such as [{choices[0]!r}], not {values!r}.")
        return [as_choice(f"each of {name}", value, choices) for value in values]

    return check


def as_flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def _as_scale(name: str, value: Any, *, zero: bool = False) -> float:
    number = as_number(name, value, zero=zero)
    lowest = 0 if zero else _SMALLEST_SCALE
    if not lowest <= number <= _LARGEST_SCALE:
        raise InputError(f"{name} must be from {lowest:g} to {_LARGEST_SCALE:g}, not {value!r}.")
    return number


def as_places(name: str, data: Any, *, dimension: int, most: int) -> list:
    """Check `data`, and list it as numbers in the unit interval, or pairs in the unit square."""
    points = as_points(name, data)
    if len(points) and points.shape[1] != dimension:
        raise InputError(f"{name} has shape {points.shape}. Give it the shape (r, {dimension}).")
    if len(points) > most:
        raise InputError(f"{name} has {len(points)} points, and at most {most} fit. Give fewer.")
    if not ((points >= 0) & (points <= 1)).all():
        raise InputError(f"{name} must lie from 0 to 1. Rescale it, and rho with it.")
    return (points.ravel() if dimension == 1 else points).tolist()


def as_position(name: str, value: Any) -> float:
    (position,) = as_places(name, [value], dimension=1, most=1)
    return position


def as_place(name: str, value: Any) -> list[float]:
    (place,) = as_places(name, [value], dimension=2, most=1)
    return place


def as_within(name: str, value: Any, *, limit: float) -> float:
    if not isinstance(value, Real) or not abs(float(value)) <= limit:
        raise InputError(f"{name} must be a number from {-limit:g} to {limit:g}, not {value!r}.")
    return float(value)


class LivePicture(anywidget.AnyWidget):
    """A picture that the reader can change.

    As a cell's last value it is a live widget in Jupyter, and the same explorer in a page.
    """

    _css = stylesheet()
    #: The module in web/ that defines `render`.
    entry: ClassVar[str]
    #: The number of grid points along each axis.
    side: ClassVar[int]
    #: The indicators of the covariance that the reader can choose among.
    regimes: ClassVar[tuple[str, ...]] = ("auto", "small", "large")
    #: Whether the still picture answers a question, and so must not show while a page loads.
    is_spoiler: ClassVar[bool] = False

    setup = traitlets.Dict().tag(sync=True)

    def __init__(
        self,
        state: Mapping[str, Any],
        *,
        name: str,
        caption: str,
        alt: str,
        controls: Sequence[str],
        most: int,
        optional: Sequence[str] = (),
        presets: Mapping[str, list] | None = None,
        **others: Any,
    ) -> None:
        self._name = f"Explorer {name}"
        self._caption = caption
        self._alt = alt
        setup = {
            "name": anchor(self._name),
            "caption": caption,
            "description": alt,
            "keys": list(state),
            "controls": list(controls),
            "regimes": list(self.regimes),
            "optional": list(optional),
            "presets": list((presets or {}).items()),
            "most": most,
            "side": self.side,
            **others,
        }
        super().__init__(setup=setup, **state)

    def still(self) -> Figure:
        """Return the present state as a Matplotlib figure, which the package computes."""
        raise NotImplementedError

    def html(self) -> str:
        """Return the present state as a piece of HTML that needs no Python, and no other file."""
        return self._page(self._quiet_still())

    def _quiet_still(self) -> Figure:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # a note says it
            return self.still()

    def _page(self, still: Figure) -> str:
        state = {key: getattr(self, key) for key in ["setup", *self.setup["keys"]]}
        model = json.dumps(state, separators=(",", ":"))
        script = f'{joined(self.entry, "page.js")}\nmountInPage(render, "{self.setup["name"]}");'
        css = self.get_state()["_css"]  # as Jupyter gets it, with whatever a subclass adds
        style = "pc-still pc-spoiler" if self.is_spoiler else "pc-still"
        body = (
            f"<style>{css}</style>"
            f'<div class="pc-host" data-model="{escape(model)}">'
            f'<div class="{style}">{still_picture(still, self._alt)}</div></div>'
            f'<script type="module">{script}</script>'
        )
        return captioned("exploration", self._name, body, self._caption, lead="Try it")

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict, dict]:
        figure = self._quiet_still()
        record = {
            "kind": "explorer",
            "name": self._name,
            **summarise(figure),
            "tolerance": TOLERANCE,
        }
        outputs = {
            "text/html": self._page(figure),
            "text/plain": f"Try it. {self._caption}",
            **live_view(self),
        }
        return outputs, {KEY: record}


class Explorer(LivePicture):
    """A live picture of a Gaussian process with a prior variance of 1."""

    #: ``"gaussian"``, ``"matern52"``, ``"matern32"`` or ``"exponential"``.
    kernel = Checked(one_of(*FAMILIES))
    #: The bandwidth ρ.
    rho = Checked(_as_scale)
    #: The standard deviation τ of the noise.
    tau = Checked(partial(_as_scale, zero=True))
    S: Any

    @property
    def prior(self) -> Kernel:
        """The kernel of the present state."""
        return with_scales(FAMILIES[self.kernel], rho=self.rho, variance=1)

    @property
    def posterior(self) -> Posterior:
        """The posterior of the present state, which needs an observation."""
        return Posterior(self.prior, self.S, noise_std=self.tau)

    def covariance(self, X: Array, Y: Array) -> Array:
        """Return R(x, y) of the present state, of shape (n, m). With no observation it is κ."""
        return self.posterior.covariance(X, Y) if self.S else self.prior(X, Y)
