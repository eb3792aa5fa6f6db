"""Latitudes and longitudes with a hemisphere, or with minutes and seconds."""

import pytest
from reading import read

from postcov import InputError

ANGLES = {
    "40.5N": 40.5,
    "40.5 S": -40.5,
    "W120.25": -120.25,
    "E 7": 7,
    "7W": -7,
    "40,5°S": -40.5,
    "40.5° N": 40.5,
    "-40.5°": -40.5,
    "10°30′36″S": -10.51,
    "10°30'36\"N": 10.51,
    "10° 30' 36.0'' W": -10.51,
    "S 10º30’36”": -10.51,
    "10 30 36 E": 10.51,
    "10:30:36S": -10.51,
    "10-30N": 10.5,
    "N10°30.6'": 10.51,
    "010 30.600 W": -10.51,
    "-0°30'": -0.5,
}


@pytest.mark.parametrize("cell", ANGLES)
def test_an_angle_is_read_as_degrees_and_shown(tmp_path, cell):
    table, said = read(tmp_path, f"a;z\n{cell};1\n{cell};2\n0;3\n", ["a", "z"])
    assert table.values[:, 0] == pytest.approx([ANGLES[cell], ANGLES[cell], 0])
    assert said.startswith("Read column 'a' of data as degrees")


@pytest.mark.parametrize("delimiter", ",\t ")
def test_angles_alone_make_a_table(tmp_path, delimiter):
    content = "lat,lon\n1°30'0\"S,2°15'0\"E\n3.5N,4.5W\n".replace(",", delimiter)
    assert read(tmp_path, content, ["lon", "lat"])[0].values.tolist() == [[2.25, -1.5], [-4.5, 3.5]]


@pytest.mark.parametrize("cell", ["95.0N", "10°75'N", "-10.5S", "N10.5S", "10.5°30'N", "20°C"])
def test_an_impossible_angle_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match=r"line 3.*is not a number"):
        read(tmp_path, f"a,z\n1.5N,1\n{cell},2\n", ["a"])


def test_a_stray_letter_turns_no_number_negative(tmp_path):
    with pytest.raises(InputError, match="'5S' is an angle among plain numbers"):
        read(tmp_path, "a,z\n54,1\n5S,2\n", ["a"])


def test_names_and_exponents_are_no_angles(tmp_path):
    table, said = read(tmp_path, "W1,S2\n1E2,3\n", ["W1", "S2"])
    assert (table.values.tolist(), said) == ([[100, 3]], "")
