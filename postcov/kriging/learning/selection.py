"""From a reader's rows to a model: fit the candidates, try them, and keep one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import inv

from ..._base.arrays import Seed
from ..._base.inputs import as_choice
from ..._base.progress import Progress
from ..._base.threads import in_threads
from ...errors import InputError, warn
from ...exact.kernels import FAMILIES
from ...exact.posterior import LARGEST_EXACT
from .faults import find_faults
from .fitting import Candidate, Search, refitted
from .model import Model
from .readings import Readings
from .scores import Validation, judge
from .trials import Forecasts, Trials
from .vecchia import LARGEST_EXACT_FIT

# Signs of a mistaken call learn(x, y, z): the share of X outside the data, and RMSE/deviation of y.
_ELSEWHERE = 0.25
_NO_SKILL = 0.7


def _warn_of_three_vectors(readings: Readings, X: ArrayLike, found: Forecasts) -> None:
    """Other kriging libraries take (x, y, z), which here would fit y against x, and ask at z."""
    line = readings.S[:, 0]
    if readings.S.shape[1] > 1 or np.shape(X) != line.shape:
        return
    asked = readings.locate(X)[:, 0]
    steps = np.diff(asked)
    is_ordered = (steps >= 0).all() or (steps <= 0).all()
    own = readings.points[:, 0]
    if is_ordered or np.isin(asked, own).all():
        return
    is_elsewhere = np.mean((asked < own.min()) | (asked > own.max())) > _ELSEWHERE
    if is_elsewhere or found.rmse > _NO_SKILL * readings.scale:
        warn(
            "S, y and X are three vectors of one length, so y was fitted against S alone, and X "
            "was taken for the places to predict at. If they are two coordinates and their values, "
            "call learn(np.column_stack([x, y]), z).",
            UserWarning,
        )


def learn(
    S: ArrayLike,
    y: ArrayLike,
    X: ArrayLike | None = None,
    degrees: bool = False,
    *,
    kernel: str = "auto",
    transform: str = "none",
    shape: str = "auto",
    standardise: bool = False,
    rng: Seed = 0,
    progress: bool | None = None,
) -> Model:
    """Choose a model for the values `y` at the places `S`, fit it, and return it as a `Model`.

    It estimates the mean, the noise (down to 1e-4 σ), the kernel's family and a bandwidth for each
    input, with a rotation in the plane. Each candidate predicts rows that are hidden from it. Of
    those that do best, to within chance, the marginal likelihood chooses. A weak prior holds back
    extreme ratios of the bandwidths.

    The mean is constant: there is no trend and no season. The model's `verdict` says whether to
    trust it. An `AccuracyWarning` is given if that is "Do not use it": when the model fails its
    trials, or when `X` lies so far from the data that a trend or a season would be missed.

    The likelihood is exact up to 1,000 rows, and predictions are up to 3,000. Beyond those, both
    use neighbours at several scales, and the cost grows in proportion to the rows.

    Parameters
    ----------
    S, y
        The places, of shape (r, d) or (r,), and their values, of shape (r,). Dates count in days.
        A row that copies another, in place and value, is counted once, with a warning.
    X
        Where predictions are wanted, of shape (m, d). Models are tried at the distances from the
        data at which these lie, and from one side only where they lie beyond it, as in a forecast.
        By default, they are tried at the distance from one row to the next.
    degrees
        Whether the first two columns are longitude and latitude, in degrees. Distances are then
        in km, on the sphere. Within 15° of their centre, bandwidths may differ by direction.
    kernel
        ``"auto"``, or one of ``"exponential"``, ``"matern32"``, ``"matern52"`` and ``"gaussian"``.
    transform
        ``"log"`` models the logarithm of y, which suits a positive quantity with a long tail.
        ``"sqrt"`` models its square root, which allows zeros, as in rain and counts. With either,
        no interval goes below zero.
    shape
        ``"one"`` gives all inputs a single bandwidth. With `degrees`, any further input still has
        its own.
    standardise
        Whether the simplest candidate, with one bandwidth, measures each input in its deviations.
        The inputs are standardised anyway if one is spread over ten times as widely as another.
    rng
        The seed or generator for the samples on which large data is fitted and tried.
    progress
        Whether to report on standard error. By default it does so above 3,000 rows.

    Examples
    --------
    >>> import postcov as pc
    >>> places, heights = pc.datasets.terrain(300, rng=0)
    >>> model = pc.learn(places, heights)
    >>> low, high = model.interval([[10, 10]])
    >>> bool(low < model.mean([[10, 10]]) < high)
    True
    """
    is_free = as_choice("kernel", kernel, ["auto", *FAMILIES]) == "auto"
    is_one = as_choice("shape", shape, ["auto", "one"]) == "one"
    readings = Readings(S, y, degrees, transform, standardise, rng)
    points = readings.points
    wanted = None if X is None else readings.locate(X)
    if wanted is not None and len(wanted) == 0:
        raise InputError("X is empty. Give at least one place, or leave X out.")
    shown = len(points) > LARGEST_EXACT if progress is None else progress
    shapes = [readings.space.one_bandwidth(points)] if is_one else readings.space.shapes(points)
    families = list(FAMILIES) if is_free else [kernel]

    with Progress("learn", shown) as report:
        report("finding the scales")
        search = Search(points, readings.values, shapes)
        metric = search.metric.T
        mapped_places = None if wanted is None else wanted @ metric
        trials = Trials(points @ metric, mapped_places, axes=inv(search.metric))
        finished: list[str] = []  # a list, as threads can append to one safely

        def forecast(candidate: Candidate) -> Forecasts:
            found = trials.forecasts(candidate, points, readings.values)
            return found.rescaled(readings.centre, readings.scale)

        def try_family(family: str) -> Iterator[tuple[Candidate, Forecasts]]:
            for candidate in search.candidates(family):
                yield candidate, forecast(candidate)
                finished.append(family)
                report(f"{len(finished)} of {len(families) * len(shapes)} models tried")

        tried = in_threads(lambda family: list(try_family(family)), families)
        candidates, forecasts = zip(*chain(*tried), strict=True)
        scores = judge(candidates, forecasts)
        chosen = next(i for i, score in enumerate(scores) if score.is_chosen)
        report("fitting the chosen model")
        fitted = candidates[chosen]
        if len(points) > LARGEST_EXACT_FIT:
            fitted = refitted(fitted, points, readings.values)
            # The chosen score should describe the refitted model, which is the one in use.
            scores[chosen] = replace(scores[chosen], forecasts=forecast(fitted))
        report(f"chose {fitted.family}, {fitted.shape.name}")

    width = np.linalg.norm(np.ptp(points @ metric, axis=0))
    validation = Validation(
        scores,
        rows=readings.order[trials.rows],
        nearest=readings.order[trials.nearest],
        place_distances=trials.wanted,
        trial_distances=trials.distances,
        too_far=trials.too_far,
        beyond=trials.beyond,
        faults=find_faults(readings, wanted, fitted, trials, scores[chosen].forecasts),
        remote=float(np.mean(trials.wanted > width)),
    )
    model = Model(readings, fitted, validation, progress)
    if message := model.verdict.warning:
        warn(message)
    if X is not None:
        _warn_of_three_vectors(readings, X, scores[chosen].forecasts)
    return model
