"""California Housing (Pace and Barry, 1997): found, or fetched, checked and cached."""

import os
import tarfile
from pathlib import Path

import numpy as np

from .._base.arrays import Array

URL = "https://ndownloader.figshare.com/files/5976036"
SHA256 = "aaa5c9a6afe2225cc2aed2723682ae403280c4a3695a2ddda4ffb5d8215ea681"
ARCHIVE = "cal_housing.tgz"
TABLE = "cal_housing.data"
_MEMBER = f"CaliforniaHousing/{TABLE}"
_SHAPE = (20_640, 9)
_RETRIES = 3  # a host that is preparing the file, or limiting requests, needs a few
HOW_TO_SUPPLY = (
    f"Download {URL}, save it as {ARCHIVE} or unpack {TABLE} from it, "
    "and set POSTCOV_DATA to the folder that holds the file."
)


class DataUnavailableError(OSError):
    """A data set is missing or damaged. The message says how to supply it."""


def _unavailable(cause: str) -> DataUnavailableError:
    return DataUnavailableError(f"California Housing is unavailable: {cause}. {HOW_TO_SUPPLY}")


def locate() -> Path:
    """The table or its archive: in POSTCOV_DATA if that is set, or else in the download cache."""
    if folder := os.environ.get("POSTCOV_DATA"):
        for name in (TABLE, ARCHIVE):
            if (path := Path(folder, name).expanduser()).is_file():
                return path.resolve()
        raise _unavailable(f"{TABLE} is not in the data folder")
    import pooch  # which is slow to import

    cache = pooch.create(
        pooch.os_cache("postcov"),
        base_url=URL,
        registry={ARCHIVE: SHA256},
        urls={ARCHIVE: URL},
        retry_if_failed=_RETRIES,
    )
    try:
        return Path(cache.fetch(ARCHIVE))
    except OSError as error:
        raise _unavailable(f"the download failed ({error})") from error
    except ValueError as error:
        raise _unavailable("what the host sent does not have the expected checksum") from error


def read(path: Path) -> Array:
    try:
        if path.name == ARCHIVE:
            with tarfile.open(path) as archive:
                table = np.loadtxt(archive.extractfile(_MEMBER) or [], delimiter=",")
        else:
            table = np.loadtxt(path, delimiter=",", encoding="ascii")
    except (OSError, EOFError, KeyError, ValueError, tarfile.TarError) as error:
        raise _unavailable(f"{path.name} cannot be read as a table of numbers") from error
    if table.shape != _SHAPE or not np.isfinite(table).all():
        raise _unavailable(f"{path.name} does not hold {_SHAPE[0]:,} rows of {_SHAPE[1]} numbers")
    return table[np.lexsort(table.T[::-1])]


def california_housing() -> tuple[Array, Array]:
    """Return the features and the median house values of California's census block groups.

    Rows are sorted, as copies of the table differ in their order. The first call downloads the
    file. If the environment variable POSTCOV_DATA names a folder, it is read there instead.

    Returns
    -------
    features : ndarray of shape (20640, 8)
        Longitude, latitude, median age, rooms, bedrooms, population, households, median income.
    values : ndarray of shape (20640,)
        The median house values.

    Raises
    ------
    DataUnavailableError
        If the file is missing or damaged. The message says how to supply it.
    """
    table = read(locate())
    return table[:, :-1], table[:, -1]
