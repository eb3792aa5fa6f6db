"""Which candidate to keep, and the evidence that a reader should see."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..._base.arrays import Array, Indices
from .faults import Faults
from .fitting import Candidate
from .trials import Forecasts

# A lead of fewer standard errors than this could well be chance.
_CLEAR_LEAD = 2.0
# Models this close in −2 log of their evidence fit about equally well.
_LIKE_EVIDENCE = 2.0


@dataclass(frozen=True)
class Score:
    """How one model did, on the scale on which it was fitted."""

    family: str
    shape: str
    forecasts: Forecasts
    #: −2 log of the model's evidence, less the smallest such value among the models.
    information: float
    #: Whether no other model did clearly better in the trials.
    is_tied: bool
    is_chosen: bool


@dataclass(frozen=True, repr=False)
class Validation:
    """The trials by which `learn` chose its model."""

    #: A score for each model that was compared.
    scores: list[Score]
    #: The row of S that each trial predicted, and the nearest row that it could see.
    rows: Indices
    nearest: Indices
    #: Distances to the nearest row, in bandwidths: from the wanted places, and from the trials.
    place_distances: Array
    trial_distances: Array
    #: The share of the places that are farther from the data than a trial can be.
    too_far: float
    #: The share of the places that lie beyond the data, for which the trials look one way.
    beyond: float
    #: What the trials found wrong with the chosen model.
    faults: Faults
    #: The share of the places that are farther from the data than the data is wide.
    remote: float = 0.0

    def __repr__(self) -> str:
        counts = f"{len(self.scores)} models in {len(self.rows):,} trials"
        return f"<Validation: {counts}. For what they found, print the model's verdict.>"

    @property
    def chosen(self) -> Score:
        return next(score for score in self.scores if score.is_chosen)


def is_clearly_positive(differences: Array) -> bool:
    """Whether the mean of paired differences is above zero by more than chance would give."""
    return bool(differences.mean() > _CLEAR_LEAD * differences.std() / np.sqrt(len(differences)))


def judge(candidates: Sequence[Candidate], forecasts: Sequence[Forecasts]) -> list[Score]:
    """Score the candidates. The trials rule out clear losers, and the evidence picks the winner.

    The candidates' families run from the roughest to the smoothest.
    """
    # The parameters were fitted with the hidden rows too, which flatters a richer model more.
    losses = [found.crps * each.optimism for each, found in zip(candidates, forecasts, strict=True)]
    sizes = np.array([candidate.parameters for candidate in candidates])

    def keeps_up(index: int, most_parameters: int) -> bool:
        best = min(compress(losses, sizes <= most_parameters), key=np.mean)
        return not is_clearly_positive(losses[index] - best)

    is_tied = [keeps_up(index, sizes.max()) for index in range(len(sizes))]
    # A shape overfitted to a few rows wins their trials too, so it cannot rule out a simpler one.
    is_left = np.array([keeps_up(index, size) for index, size in enumerate(sizes)])
    information = np.array([candidate.information for candidate in candidates])
    information -= information.min()
    contenders = is_left & (information <= information[is_left].min() + _LIKE_EVIDENCE)
    # Take the simplest contender, and then the roughest, whose intervals claim the least.
    chosen = min(np.flatnonzero(contenders).tolist(), key=lambda i: sizes[i])
    return [
        Score(each.family, each.shape.name, forecasts[i], information[i], is_tied[i], i == chosen)
        for i, each in enumerate(candidates)
    ]
