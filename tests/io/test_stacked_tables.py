"""Several tables in one file, and the markers of MagIC's data model."""

import io

import numpy as np
import openpyxl
import pytest

import bayescirc as bc

DEC, INC = [351, 7, 2, 356, 11], [57, 62, 54, 63, 58]
SITES = [["site", "dir_dec", "dir_inc"], *([f"s{i}", DEC[i], INC[i]] for i in range(5))]
SAMPLES = [["sample", "dir_dec", "dir_inc"], *([f"s0{c}", 180, -20] for c in "abcdefg")]
CONTRIBUTION = [
    ["tab delimited", "samples"],
    *SAMPLES,
    [">>>>>>>>>>"],
    ["tab delimited", "sites"],
    *SITES,
    [">>>>>>>>>>"],
    ["tab delimited", "ages"],
    ["site", "age"],
    ["s0", 12],
]


def text_of(rows, delimiter="\t", ending="\n"):
    return "".join(delimiter.join(map(str, row)) + ending for row in rows)


def read(rows, dec="dir_dec", inc="dir_inc", **options):
    return bc.read_directions(io.StringIO(text_of(rows)), dec=dec, inc=inc, **options)


def padded(rows):
    return [[*row, *[""] * (3 - len(row))] for row in rows]


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


SAVED = {
    "as downloaded": text_of(CONTRIBUTION).encode(),
    "Windows": text_of(CONTRIBUTION, ending="\r\n").encode("utf-8-sig"),
    "Unicode text": text_of(padded(CONTRIBUTION), ending="\r\n").encode("utf-16"),
    "commas": text_of(padded(CONTRIBUTION), ",").encode(),
    "semicolons": text_of(padded(CONTRIBUTION), ";").encode(),
    "quoted": text_of([[f'"{cell}"' for cell in row] for row in CONTRIBUTION], ",").encode(),
    "blank lines": text_of(CONTRIBUTION, ending="\n\n").encode(),
    "workbook": workbook(CONTRIBUTION),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_contribution_lists_its_tables_however_it_is_saved(content):
    columns = {"dec": "dir_dec", "inc": "dir_inc"}
    with pytest.raises(bc.InputError, match=r"samples \(7 rows\), sites \(5 rows\), ages"):
        bc.read_directions(io.BytesIO(content), **columns)
    sites = bc.read_directions(io.BytesIO(content), sheet="sites", **columns)
    assert (sites.dec.tolist(), sites.inc.tolist()) == (DEC, INC)


def test_plain_tables_under_each_other_are_not_pooled():
    first = [["Morning"], ["bird", "heading"], [1, 10], [2, 20], [3, 30]]
    second = [["Evening"], ["bird", "mass", "heading"], [1, 25, 190], [2, 26, 200], [3, 27, 210]]
    text = text_of([*first, [], *second], ",")
    with pytest.raises(bc.InputError, match=r"Morning .* Evening"):
        bc.read_angles(io.StringIO(text), "heading")
    evening = bc.read_angles(io.StringIO(text), "heading", sheet="Evening")
    assert evening.values.tolist() == [190, 200, 210]


def test_tilt_corrections_are_not_pooled_under_the_older_names():
    header = ["er_site_name", "site_dec", "site_inc", "site_tilt_correction"]
    rows = [[f"s{i}", d + t / 10, 50, t] for i, d in enumerate(DEC[1:3] * 2) for t in (0, 100)]
    table = [["tab", "pmag_sites"], header, *rows]
    with pytest.raises(bc.InputError, match="site_tilt_correction"):
        read(table, "site_dec", "site_inc")
    corrected = read(table, "site_dec", "site_inc", where={"site_tilt_correction": 100})
    assert corrected.dec[~np.isnan(corrected.dec)].tolist() == [17, 12, 17, 12]


@pytest.mark.parametrize(
    ("column", "sound", "marked", "reason"),
    [
        ("method_codes", "LP-DIR-AF:DE-BFL", "LP-DIR-AF:DE-BFP", "poles to planes"),
        ("magic_method_codes", "DE-BFL", "DE-BFP", "poles to planes"),
        ("specimen_direction_type", "l", "p", "poles to planes"),
        ("result_quality", "g", "b", "marked bad"),
        ("specimen_flag", "g", "b", "marked bad"),
        ("dir_tilt_correction", 0, -1, "not oriented"),
        ("dir_tilt_correction", 100, "", "have no dir_tilt_correction"),
    ],
)
def test_marked_rows_are_left_out_and_counted(column, sound, marked, reason):
    rows = [[*row, marked if i in (1, 3) else sound] for i, row in enumerate(SITES[1:])]
    with pytest.warns(bc.FitWarning, match=f"2 rows .*{reason}"):
        found = read([["specimen", "dir_dec", "dir_inc", column], *rows])
    assert np.isnan(found.dec).tolist() == [False, True, False, True, False]


def test_a_table_of_unoriented_rows_alone_gets_a_warning():
    rows = [[*row, -1] for row in SITES[1:]]
    with pytest.warns(bc.FitWarning, match="All the rows are not oriented"):
        read([["specimen", "dir_dec", "dir_inc", "dir_tilt_correction"], *rows])


def test_the_side_of_a_dip_can_have_its_own_column():
    text = "strike,dip,side\n40,60,SE\n42,58,NW\n220,61,SE\n"
    with pytest.warns(bc.FitWarning, match='dip_side="side"'):
        bc.read_directions(io.StringIO(text), strike="strike", dip="dip")
    planes = bc.read_directions(io.StringIO(text), strike="strike", dip="dip", dip_side="side")
    assert planes.strike.tolist() == [40, 222, 40]
