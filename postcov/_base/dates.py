"""Dates and times, as days since 1970-01-01 UTC."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Array

if TYPE_CHECKING:
    import pandas as pd

_MILLISECONDS_PER_DAY = 86_400_000


def as_days(data: Any) -> Array:
    """Dates or ISO text as days, in the same shape. A time with no zone is taken as UTC."""
    import pandas as pd

    flat = data if np.ndim(data) == 1 else np.ravel(data)
    moments = pd.DatetimeIndex(pd.to_datetime(flat, utc=True, format="ISO8601")).tz_localize(None)
    elapsed = moments.to_numpy("datetime64[us]") - np.datetime64(0, "us")
    return (elapsed / np.timedelta64(1, "D")).reshape(np.shape(data))


def as_dates(days: Array) -> "pd.DatetimeIndex":
    """The dates in UTC, with no zone attached, to the millisecond. NaN becomes NaT."""
    import pandas as pd

    milliseconds = np.round(np.asarray(days, float) * _MILLISECONDS_PER_DAY)
    return pd.DatetimeIndex(milliseconds.astype("datetime64[ms]"))
