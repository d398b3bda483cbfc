import io

import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from bayescirc.cli import main
from tests.support import outside_file

MAGIC = """tab\tsites
site\tdir_dec\tdir_inc\tdir_tilt_correction\tlat\tlon
a\t10\t50\t0\t\t
a\t12\t61\t100\t\t
a\t12\t61\t100.0\t45\t8
b\t\t\t\t45\t8
b\t351\t66\t100\t45\t8
b\t349\t55\t0\t45\t8
c\t3\t58\t100\t45\t8
c\t1\t47\t0\t45\t8
"""
COLUMNS = {"dec": "dir_dec", "inc": "dir_inc"}


def test_every_notation_of_one_plane_gives_one_pole():
    # A plane that dips 30° to the south-east has a pole that plunges 60° to the north-west.
    pole = [np.sqrt(2) / 4, -np.sqrt(2) / 4, np.sqrt(3) / 2]
    for directions in [
        bc.Directions(dip_direction=[135, "SE", "S45E"], dip=[30, "30", "30 SE"]),
        bc.Directions(strike=["045", "225", "N45E", "S45W"], dip=["30", "30SE", "30°S", "30,0 e"]),
        bc.Directions(trend=-45, plunge=60),
        bc.Directions(dec=["314°60'"], inc=[60]),
        bc.Directions(lon="45W", lat="60 N"),
        bc.Directions(x=[1], y=[-1], z=[6**0.5]),
    ]:
        np.testing.assert_allclose(directions.vectors - pole, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"dec": [10, 200, 5], "inc": [50, 95, 3]}, "In row 1, inc is 95°"),
        ({"dec": [50, 61, -5], "inc": [10, 350, 170]}, "In row 1, .* look swapped"),
        ({"dec": [10, 999], "inc": [5, 5]}, "In row 1, dec is 999°.*missing="),
        ({"dec": pd.Series([1, "up"], ["a", "b"]), "inc": [5, 5]}, "In row b, dec is 'up'"),
        ({"strike": [40], "dip": ["30NE"]}, "letters do not suit the strike"),
        ({"dip_direction": [140], "dip": ["30NW"]}, "letters do not suit the dip_direction"),
        ({"strike": [140], "dip": [-3]}, "outside 0 to 90"),
        ({"x": [0], "y": [0], "z": [0]}, "all 0"),
        ({"dec": [1, 2], "inc": [5]}, "2 and 1 rows"),
        ({"dec": [1], "dip": [5]}, "Not by: dec, dip"),
    ],
)
def test_a_bad_value_is_named_with_its_row(columns, words):
    with pytest.raises(bc.InputError, match=words):
        bc.Directions(**columns)


def test_gaps_and_radians_are_told():
    directions = bc.Directions(dec=[1, -999, None, 4], inc=[1, 1, None, 1], missing=-999)
    assert np.isnan(directions.inc).tolist() == [False, True, True, False]
    assert "the first is row 1" in directions.warnings[0]
    assert "radians" in bc.Directions(dec=[1, 2, 3, 4, 5], inc=[1.1] * 5).warnings[0]


def test_a_file_names_the_line():
    with pytest.raises(bc.InputError, match=r"row 1 \(line 4 "):
        bc.read_directions(io.StringIO("# note\nD,I\n350,61\n12,95"), dec="D", inc="I")


def test_a_last_row_of_means_is_no_site():
    with pytest.warns(bc.FitWarning, match="means are left out: lines 4"):
        sites = bc.read_directions(
            io.StringIO("id,D,I\na,10,61\nb,12,55\nMean,11,58"), dec="D", inc="I"
        )
    assert np.isnan(sites.dec).tolist() == [False, False, True]


def test_a_magic_table_is_never_pooled_silently():
    def read(text=MAGIC, **options):
        return bc.read_directions(io.StringIO(text), **COLUMNS, **options)

    with pytest.raises(bc.InputError, match=r"tilt corrections \(0, 100\)"):
        read()
    where = {"dir_tilt_correction": 100}
    sites = read(where=where)
    assert sites.table.dropna()["site"].to_dict() == {1: "a", 4: "b", 6: "c"}
    assert "1 rows repeat" in repr(sites)
    poles = read(where=where, site_lat="lat", site_lon="lon")
    pd.testing.assert_frame_equal(poles.table, sites.vgp(45, 8).table)
    with pytest.warns(bc.FitWarning, match="site c: several directions"):
        read(MAGIC + "c\t90\t5\t100\t45\t8\n", where=where)
    with pytest.raises(bc.InputError, match="No row has site = z"):
        read(where={"site": "z"})


def test_the_poles_of_an_axial_dipole_are_the_geographic_ones():
    lat = np.array([-80, -30, 0, 45, 89])
    inc = np.degrees(np.arctan(2 * np.tan(np.radians(lat))))
    np.testing.assert_allclose(bc.Directions(dec=0 * lat, inc=inc).vgp(lat, 70).lat, 90)
    np.testing.assert_allclose(bc.Directions(dec=0 * lat + 180, inc=-inc).vgp(lat, 70).lat, -90)


@pytest.mark.parametrize(("name", "error"), [("osler", 1e-5), ("mcmurdo", 0.2)])
def test_poles_match_the_tables_own(name, error):
    table = pd.read_csv(outside_file(f"sphere/{name}_sites.txt"), sep="\t", skiprows=1)
    table = table.dropna(subset=["vgp_lat", "dir_dec"])
    poles = bc.Directions(dec=table["dir_dec"], inc=table["dir_inc"]).vgp(
        table["lat"], table["lon"]
    )
    theirs = bc.Directions(lon=table["vgp_lon"], lat=table["vgp_lat"]).vectors
    if name == "osler":  # whose table turns the reversed poles north
        theirs *= np.sign(poles.lat)[:, None]
    assert len(table) >= 30 and np.degrees(np.abs(poles.vectors - theirs)).max() < error


@pytest.mark.slow
def test_one_command_takes_a_magic_table_to_labels_and_a_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.txt").write_text(MAGIC, encoding="utf-8")

    def run(words):
        status = main(f"label in.txt --sphere dec=dir_dec,inc=dir_inc {words}".split())
        return status, "".join(capsys.readouterr())

    assert "--where dir_tilt_correction=100" in run("")[1]
    chosen = "--where dir_tilt_correction=100"
    assert run(f"{chosen} --seed 1 --out a.csv --report a.html --save a.nc")[0] == 0
    assert "95% cone" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert pd.read_csv("a.csv")["label"].dropna().index.tolist() == [1, 4, 6]
    assert run(f"{chosen} --fit a.nc --out b.csv")[0] == 0
    pd.testing.assert_series_equal(*(pd.read_csv(f"{each}.csv")["label"] for each in "ab"))
    (tmp_path / "in.txt").write_text(MAGIC.replace("100.0", "100"), encoding="utf-8")
    status, out = run("--by dir_tilt_correction --method ml --out c.csv --report c.html")
    assert status == 0 and "2 of 2 groups" in out and pd.read_csv("c.csv")["label"].count() == 6
    assert "--series" not in run("--on x")[1] and run("--series")[0] == 2
