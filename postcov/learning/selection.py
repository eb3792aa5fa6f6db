"""From a reader's rows to a model: fit the candidates, try them, and keep one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from numpy.typing import ArrayLike

from .._base.arrays import Seed
from .._base.inputs import as_choice
from .._base.progress import Progress
from .._base.threads import in_threads
from ..errors import InputError
from ..kernels import FAMILIES
from ..posterior import LARGEST_EXACT
from .fitting import Candidate, Search, affordable
from .model import Model
from .readings import Readings
from .scores import Validation, judge
from .trials import Forecasts, Trials


def learn(
    S: ArrayLike,
    y: ArrayLike,
    X: ArrayLike | None = None,
    degrees: bool = False,
    *,
    kernel: str = "auto",
    transform: str = "none",
    standardise: bool = False,
    rng: Seed = 0,
    progress: bool | None = None,
) -> Model:
    """Choose a model for the values `y` at the places `S`, fit it, and return it as a `Model`.

    It estimates the mean, the noise (down to 1e-4 σ), the kernel's family and a bandwidth for each
    input, with a rotation in the plane. Each candidate predicts rows that are hidden from it. Of
    those that do best, to within chance, the likelihood chooses, with a charge for each parameter.

    The likelihood is exact up to 1,000 rows, and predictions are up to 3,000. Beyond those, both
    use neighbours at several scales, and the cost grows in proportion to the rows.

    Parameters
    ----------
    S, y
        The places, of shape (r, d) or (r,), and their values, of shape (r,). Dates count in days.
    X
        Where predictions are wanted, of shape (m, d). Models are tried at the distances from the
        data at which these lie. By default, that is the distance from one row to the next.
    degrees
        Whether the first two columns are longitude and latitude, in degrees. Distances are then
        in km, on the sphere. Within 15° of their centre, bandwidths may differ by direction.
    kernel
        ``"auto"``, or one of ``"exponential"``, ``"matern32"``, ``"matern52"`` and ``"gaussian"``.
    transform
        ``"log"`` models the logarithm of y, which suits a positive quantity with a long tail.
    standardise
        Whether the simplest candidate, with one bandwidth, measures each input in its deviations.
        It does so anyway if one input is spread over ten times as widely as another.
    rng
        It draws the samples that large data is fitted and tried on.
    progress
        Whether to report on standard error. By default it does so above 3,000 rows.

    Returns
    -------
    Model
        It predicts from every row, and its `validation` holds the trials.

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
    readings = Readings(S, y, degrees, transform, standardise, rng)
    points = readings.points
    wanted = None if X is None else readings.locate(X)
    if wanted is not None and len(wanted) == 0:
        raise InputError("X is empty. Give at least one place, or leave X out.")
    shown = len(points) > LARGEST_EXACT if progress is None else progress
    shapes = affordable(readings.space.shapes(points), len(points))
    families = list(FAMILIES) if is_free else [kernel]

    with Progress("learn", shown) as report:
        report("finding the scales")
        search = Search(points, readings.values, shapes)
        metric = search.metric.T
        trials = Trials(points @ metric, None if wanted is None else wanted @ metric)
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
        fitted = search.finish(candidates[chosen])
        if fitted is not candidates[chosen]:  # its record should be that of the model in use
            scores[chosen] = replace(scores[chosen], forecasts=forecast(fitted))
        report(f"chose {fitted.family}, {fitted.shape.name}")

    validation = Validation(
        scores,
        rows=readings.order[trials.rows],
        nearest=readings.order[trials.nearest],
        row_distances=trials.spacing,
        place_distances=trials.wanted,
        trial_distances=trials.distances,
        too_far=trials.too_far,
    )
    return Model(readings, fitted, validation, progress)
