"""Files that must be refused with the right advice, or read without a false alarm."""

import pytest

import postcov as pc

ROWS = "".join(f"{hour},{hour % 7}.5\n" for hour in range(12))


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (f"a,b\n{ROWS}\nb: warmth (0 = ice, 9 = fire)\n", "line 15: the table seems to end"),
        (f"a,b\n{ROWS}\n\nc,d,e\n1,2,3\n", "line 16: .*another table starts"),
        ("a,b\n20240229:0630,1\n20240229:0730,2\n", "not a date that we read. Write it as"),
        ("a,b\n1,oak\n2,elm\n", "Choose another column"),
    ],
)
def test_a_refusal_names_the_real_cause(tmp_path, text, advice):
    (tmp_path / "a.txt").write_text(text, "utf-8")
    with pytest.raises(pc.InputError, match=advice):
        pc.datasets.read_csv(tmp_path / "a.txt", ["a"], "b")


@pytest.mark.filterwarnings("error")
def test_a_boreholes_coordinate_is_no_code(tmp_path):
    easts = [5000.5 + 3 * step for step in range(11)] + [5065.5]
    rows = [
        f"{east},{700 + hole**2},{depth},{hole + depth / 7}"
        for hole, east in enumerate(easts)
        for depth in range(9)
    ]
    (tmp_path / "a.csv").write_text("\n".join(["x,y,z,cu", *rows]), "utf-8")
    assert len(pc.datasets.read_csv(tmp_path / "a.csv", ["x", "y", "z"], "cu")[1]) == 108
