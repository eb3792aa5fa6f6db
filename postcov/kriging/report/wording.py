"""Numbers and a fitted model, in words and in the reader's units."""

import numpy as np

from ..learning.fitting import NOISE_RANGE
from ..learning.model import Model
from ..learning.names import short
from .study import Study

_FAR_BEYOND = 10  # a bandwidth this many times the data's extent is as good as infinite


def scale_of(study: Study, model: Model) -> str:
    """Words for what was modelled: the target, or its logarithm or root."""
    return model.readings.transform.words + study.target


def length_units(study: Study) -> list[str]:
    """The unit that follows a length along each input: " days", " km" or nothing."""
    words = [" days" if is_date else "" for is_date in study.is_date]
    words[: 2 * study.degrees] = [" km"] * 2 * study.degrees
    return words


def described(study: Study, model: Model) -> str:
    text = (
        f"Of {len(model.validation.scores)} compared, the chosen model is the {model.family} "
        f"kernel with {model.shape}. {_bandwidths(study, model)} Far from every row, its "
        f"prediction of {scale_of(study, model)} returns to {model.prior_mean:.5g}, with an "
        f"uncertainty of {short(model.kernel.variance**0.5)}. A reading's noise has a standard "
        f"deviation of {short(model.noise_std)}."
    )
    if model.noise_std < 2 * NOISE_RANGE[0] * model.kernel.variance**0.5:
        text += " That is about the least noise that is tried, so there may be none."
    return text


def _bandwidths(study: Study, model: Model) -> str:
    lead = "The bandwidth, over which values stay alike, is"
    words = length_units(study)
    extents = np.ptp(model.readings.points, axis=0)
    extents = np.delete(extents, 2) if study.degrees else extents
    parts = [
        f"{short(width)}{unit} in {name}"
        if width < _FAR_BEYOND * extent
        else f"far more than the range of {name}"
        for width, unit, name, extent in zip(
            model.bandwidths, words, study.inputs, extents, strict=True
        )
    ]
    if model.shape in ("one bandwidth", "one bandwidth on the sphere"):
        shared = 2 if study.degrees else len(parts)
        width = model.bandwidths[0]
        is_finite = width < _FAR_BEYOND * extents[:shared].max()
        whole = "far more than the extent of the data"
        parts[:shared] = [f"{short(width)}{words[0]}" if is_finite else whole]
    elif model.fitted.shape.rotates:
        axes = model.axes
        axis = "east" if study.degrees else f"the {study.inputs[0]} axis"
        parts[:2] = [
            f"{short(axes.bandwidths[0])}{words[0]} along a line at {axes.angle:.0f}° "
            f"anticlockwise from {axis}, and {short(axes.bandwidths[1])}{words[0]} across it"
        ]
    return f"{lead} {'; '.join(parts)}."
