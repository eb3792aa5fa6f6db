"""What `learn` found out, on which both a model and the verdict on it rest."""

from dataclasses import dataclass

from .fitting import Candidate
from .readings import Readings
from .scores import Validation


@dataclass(frozen=True)
class Evidence:
    readings: Readings
    fitted: Candidate
    validation: Validation
