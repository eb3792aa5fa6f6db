"""Where release 0.1 defined `read_csv`."""

from ..files.arrays import read_csv as read_csv
