"""Learning a model from rows alone, and predicting at given places: ours and the peers'."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import postcov as pc
from postcov._base.arrays import Array
from postcov._base.threads import core_count
from postcov.kriging.learning.trials import INTERVAL_WIDTH, Forecasts

#: It returns the mean and the deviation of a new reading at each place.
Call = Callable[[], Array]
_FILES = {
    "modis": ({"train": "modis-train.csv.gz", "test": "modis-test.csv.gz"}, ["Lon", "Lat"], "Temp"),
    "sic97": ({"train": "sic97-train.csv", "test": "sic97-test.csv"}, ["x", "y"], "rain"),
    "walker": ({"train": "walker.dat", "test": "walker-all.csv.gz"}, ["X", "Y"], "V"),
}
_NOISE = 0.1
_LAGS = 15  # PyKrige's best on SIC97 of those that we tried. Its default of 6 does far worse.


@dataclass(frozen=True)
class Task:
    """All that a contender sees. The values at X are not part of it."""

    S: Array
    y: Array
    X: Array
    degrees: bool = False


def _find(name: str, part: str) -> Path | None:
    """The file in the folder POSTCOV_DATA, or below it."""
    folder = os.environ.get("POSTCOV_DATA")
    return next(Path(folder).rglob(_FILES[name][0][part]), None) if folder else None


def is_at_hand(name: str) -> bool:
    """Whether both files of a real data set are there. If not, it says how to supply them."""
    found = all(_find(name, part) for part in ("train", "test"))
    if not found:
        print(f"{name}: not run. Set POSTCOV_DATA to a folder that holds its two files.")
    return found


def rows(name: str, part: str) -> tuple[Array, Array]:
    """The "train" or "test" rows of a real data set, or of as many uniform rows as `name` says."""
    if name in _FILES:
        _, inputs, target = _FILES[name]
        if (name, part) == ("walker", "train"):
            inputs = ["Xlocation", "Ylocation"]
        return pc.datasets.read_csv(str(_find(name, part)), inputs, target)
    rng = np.random.default_rng(["train", "test"].index(part))
    S = rng.random((int(name), 2))
    east, north = S.T
    smooth = np.sin(9 * east + 4 * north**2) + np.cos(13 * north) * east
    return S, smooth + rng.normal(0, _NOISE, len(S))


def task(name: str) -> Task:
    arrays = [*rows(name, "train"), rows(name, "test")[0]]
    S, y, X = map(np.ascontiguousarray, arrays)  # GPBoost misreads a column of a table, in silence
    return Task(S, y, X, degrees=name == "modis")


def scores(name: str, answer: Array) -> dict[str, float]:
    truth = rows(name, "test")[1]
    mean, deviation = answer
    forecasts = Forecasts(truth, mean, deviation)
    reach = INTERVAL_WIDTH * deviation
    missed_by = np.maximum(np.abs(truth - mean) - reach, 0)
    return {
        "MAE": float(np.abs(truth - mean).mean()),
        "RMSE": forecasts.rmse,
        "CRPS": float(forecasts.crps.mean()),
        "interval score": float(np.mean(2 * reach + 2 / 0.05 * missed_by)),
        "coverage": forecasts.coverage,
    }


def learn(t: Task) -> Call:
    def run() -> Array:
        model = pc.learn(t.S, t.y, t.X, t.degrees)
        low, high = model.interval(t.X)
        return np.array([model.mean(t.X), (high - low) / 2 / INTERVAL_WIDTH])

    return run


def gpboost_fit(t: Task) -> Call:
    from gpboost import GPModel

    def run() -> Array:
        model = GPModel(
            gp_coords=t.S,
            cov_function="exponential",
            gp_approx="vecchia",
            num_neighbors=30,
            num_parallel_threads=core_count(),
        )
        model.fit(y=t.y, X=np.ones((len(t.y), 1)))
        model.set_prediction_data(num_neighbors_pred=30)
        found = model.predict(gp_coords_pred=t.X, X_pred=np.ones((len(t.X), 1)), predict_var=True)
        return np.array([found["mu"], np.sqrt(found["var"])])

    return run


def pykrige(t: Task) -> Call:
    from pykrige.ok import OrdinaryKriging

    def run() -> Array:
        model = OrdinaryKriging(*t.S.T, t.y, variogram_model="spherical", nlags=_LAGS)
        mean, variance = model.execute("points", *t.X.T)
        return np.array([mean, np.sqrt(variance)])

    return run
