"""Missing-value codes, and the data that resemble them."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from reading import read, write

from postcov import InputError
from postcov.datasets import read_csv

RNG = np.random.default_rng(0)
NORMAL = RNG.normal(size=60).round(2)
SKEWED = RNG.lognormal(3, 0.7, size=60).round(1)
EVEN = np.linspace(0, 1, 60).round(3)


def as_file(*columns):
    rows = [",".join(map(repr, row)) for row in np.column_stack(columns).tolist()]
    return "\n".join([",".join("abc"[: len(columns)]), *rows])


CODED = {
    "beside a trend": (300 + 100 * EVEN, [-99.99] * 3),
    "once": (NORMAL, [-999]),
    "most of the rows": (NORMAL, [-999.9999] * 200),
    "huge": (SKEWED, [1e31] * 40),
    "netCDF's fill": (NORMAL, [9.96921e36]),
    "through single precision": (NORMAL, [float(np.float32(-99.99))]),
    "two codes": (NORMAL, [-999, -9999, -9999]),
    "one at each end": (NORMAL, [-99, 9999]),
    "below positive values": (3000 * EVEN**2, [-99] * 2),
    "beside levels": ([0, 1] * 20, [-99] * 3),
    "in a few rows": ([3, 4.5, 7], [-9999]),
}
DATA = {
    "dry days": [*(5 + SKEWED), *[0] * 90],
    "a detection limit": np.maximum(SKEWED, 15),
    "a real level of -1": [-1, 1, 1.2, 1.4, 1.6, 1.8, 2] * 10,
    "yes or no": [0] * 90 + [1] * 9,
    "a grid that ends at 99": list(range(100)) * 3,
    "every depth": list(range(-1100, -900)) * 3,
    "a far maximum": [*NORMAL, *[500] * 4],
    "two levels": [3.5, 7] * 30,
    "a few levels": [110, 120, 150, 220] * 10,
    "levels about zero": [-1, -1, -1, 0, 1] * 10,
    "whole degrees of frost": [-1, -1, *list(range(12)) * 2],
    "999 amid like values": [*(1003 + 20 * EVEN), 999, 999],
    "a cluster": [*NORMAL, *[5000, 5001, 5002, 5004] * 5],
    "large in themselves": [*(1e30 * EVEN)],
    "one row": [-99],
}
DOUBTFUL = {
    "near a wide range": (80 * EVEN - 40, [-99.9] * 2),
    "above directions": (360 * EVEN, [999] * 2),
    "not customary": (NORMAL, [-1234] * 3),
    "not customary, just below a skewed column": (10 * SKEWED, [-200] * 8),
    "not customary, below both signs": (25 * EVEN**2 + 10 * NORMAL, [-100] * 8),
    "not customary, in twelve rows": (SKEWED[:9], [-100] * 3),
    "not customary, among counts": ([0, 1, 2, 3] * 20, [-200] * 3),
    "minus one": (40 * EVEN**3, [-1] * 5),
    "two that are close, beside a real low": ([-400, *4000 * EVEN**3], [-999, -999.9] * 3),
    "two that are not customary": (SKEWED, [-200, -100] * 3),
    "beside a real outlier": ([*NORMAL, 5000], [-999] * 2),
    "a zero far below": (1013 + NORMAL, [0] * 3),
    "two levels, one customary": ([0] * 30, [99] * 30),
    "the deepest level": ([0, -1, -2, -5, -10] * 10, [-1000] * 10),
    "a floor of logarithms": (EVEN, [-3] * 9),
    "99 close to the rest": (80 * EVEN, [99] * 6),
    "minus one among counts": (list(range(9)) * 3, [-1] * 8),
    "prices": ([9.99, 14.99, 19.99] * 9, [99.99] * 3),
    "a clipped maximum": (998 * EVEN, [999] * 9),
    "amid the data": (3000 * EVEN - 2400, [-999] * 5),
    "once, amid the data": (3000 * EVEN - 2400, [-999]),
    "huge, among large values": ([1e15, 1e18] * 9, [1e21] * 9),
}


@pytest.mark.parametrize(("data", "codes"), CODED.values(), ids=CODED)
def test_a_code_is_missing_and_named(tmp_path, data, codes):
    table, said = read(tmp_path, as_file([*codes, *data]), ["a"])
    assert_array_equal(table.values[:, 0], [*[np.nan] * len(codes), *data])
    code = codes[-1]
    assert f"Took {code:.10g} for a missing-value code in {codes.count(code)} cell" in said


@pytest.mark.parametrize("data", DATA.values(), ids=DATA)
def test_data_stay_in_silence(tmp_path, data):
    table, said = read(tmp_path, as_file(data), ["a"])
    assert (table.values[:, 0].tolist(), said) == (list(data), "")


@pytest.mark.parametrize(("data", "apart"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_value_that_could_be_either_is_asked_about(tmp_path, data, apart):
    content = as_file([*apart, *data])
    with pytest.raises(InputError, match="is ambiguous: it may be a value") as asked:
        read(tmp_path, content, ["a"])
    advised = re.search(r"If it is a code, set missing to (\S+)\. ", str(asked.value))[1]
    assert float(advised.split(",")[-1]) in apart
    assert read(tmp_path, content, ["a"], missing=())[0].values[:, 0].tolist() == [*apart, *data]


def test_the_advice_to_keep_a_value_still_names_the_sure_codes(tmp_path):
    content = as_file([-9999, *NORMAL[:9]], [9.99] * 7 + [99.99] * 3)
    with pytest.raises(InputError, match=r"to -9999,99\.99\. If it is a value, set it to -9999\."):
        read(tmp_path, content, ["a", "b"])


def test_codes_can_be_kept_or_named(tmp_path):
    content = as_file([-999, -1, *SKEWED]) + "\nM"
    table, said = read(tmp_path, content[:-1], ["a"], missing=())
    assert (table.values[0], said) == (-999, "")
    table, said = read(tmp_path, content[:-1], ["a"], missing=-1)
    assert_array_equal(table.values[:2, 0], [-999, np.nan])
    assert "Took -1 " in said
    assert np.isnan(read(tmp_path, content, ["a"], missing=[-1, "-999", "M"])[0].values).sum() == 3


def test_rows_are_left_out_for_a_code_in_an_input_or_the_target(tmp_path):
    path = write(tmp_path, as_file([-999, 0, np.nan, *EVEN], [0, -999, 0, *NORMAL]))
    with pytest.warns(UserWarning) as caught:
        _, y = read_csv(path, "a", "b")
    assert_array_equal(y, NORMAL)
    ours = [warning for warning in caught if warning.category is UserWarning]
    assert "2 for a missing-value code and 1 for an empty" in str(ours[-1].message)
    with pytest.warns(UserWarning, match="Left out 1 of"):
        read_csv(path, "a", "b", ".", ())
