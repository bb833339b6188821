"""Measurement tables and workbooks as people save them."""

import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import INPUTS
from hypothesis import given, settings
from hypothesis import strategies as st

import tauchaos as tc
from tauchaos.cli import main
from tauchaos.common.checks import InputError
from tauchaos.readers.measurements import read_measurements
from tauchaos.readers.tables import read_outputs

CLEAN = np.loadtxt(INPUTS / "clean.csv", delimiter=",", skiprows=1)
FLAT, SOLID = "σ = 17.6757;", "σ = 1.28142;"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        *((name, [FLAT, "12 measurements"]) for name in ("clean.csv", "geoeas.dat", "r_write_table.txt")),
        *((name, [SOLID, "14 measurements"]) for name in ("clean_3d.csv", "easting_northing.csv", "depth.csv")),
        *((f"{name}.csv --column z", [FLAT, "'z', at x, y."]) for name in ("z_is_value", "id_column")),
        ("workbook.xlsx", [FLAT, "sheet 'Survey'"]),
        ("missing_code.csv", [FLAT, "lines 5, 11: -999"]),
        ("missing_words.csv", [FLAT, "lines 4, 8, 13"]),
        ("totals_row.csv", [FLAT, "line 14"]),
        ("units_row.csv", [FLAT, "line 2: units"]),
        ("id_column.csv", ["Error", "z is the value", "--column"]),
        ("near_duplicates.csv", ["Error", "lines 6 and 7", "--nugget"]),
        ("lon_lat.csv", ["Error", "lon and lat in degrees", "--lengths"]),
    ],
)
def test_sigma_says_what_it_read_or_what_settles_it(monkeypatch, capsys, words, said):
    monkeypatch.chdir(INPUTS)
    assert main(["sigma", *words.split(), "--lengths", "15"]) == (said[0] == "Error")
    output = "".join(capsys.readouterr())
    assert [each for each in said if each not in output] == []


@settings(max_examples=300)
@given(
    names=st.tuples(
        st.sampled_from(["x", "Easting (m)", "X_COORD", "UTM_X", "x_m"]),
        st.sampled_from(["y", "NORTHING", "Y [m]", "ycoord"]),
        st.sampled_from(["value", "Head (m)", "K_obs", "porosity"]),
        st.sampled_from(["ID", "Well", "sample_no"]),
    ),
    order=st.permutations(range(4)),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
    code=st.sampled_from(["", "NA", "n/a", "-999", "-9999.0", "-", "#N/A", "1e30", "NaN"]),
    at=st.integers(0, 12),
    title=st.sampled_from(["", "Site 4, spring 2019\n\n"]),
    units=st.booleans(),
    last=st.sampled_from(["", "Measured by the field crew", "totals"]),
)
def test_any_mix_of_habits_gives_the_clean_table(tmp_path_factory, names, order, marks, code, at, title, units, last):
    rows = [[*map(str, row), str(100 + i)] for i, row in enumerate(CLEAN)]
    rows.insert(at, ["3.5", "4.5", code, "7"])
    rows = [[cell.replace(".", marks[1]) for cell in row] for row in rows]
    rows += [[*(f"{each:.2f}".replace(".", marks[1]) for each in CLEAN.sum(axis=0)), "Total"]] * (last == "totals")
    lines = [marks[0].join(row[i] for i in order) for row in [names, *[["m", "m", "m", "-"]] * units, *rows]]
    (path := tmp_path_factory.getbasetemp() / "habits.csv").write_text(
        title + "\n".join([*lines, last * (last != "totals")])
    )
    table = read_measurements(str(path))
    assert np.array_equal(np.c_[table.points, table.values], CLEAN)


def test_another_code_and_other_columns_are_options(tmp_path):
    (path := tmp_path / "a.csv").write_text("a,b,c,d\n1,2,3,4\n5,6,7,-1\n8,9,1,-999\n")
    assert read_measurements(str(path), "d", ["b", "a"], ["-1"]).values.tolist() == [4, -999]
    assert tc.read_points(path, coordinates=["c"]).points.tolist() == [[3], [7], [1]]
    with pytest.raises(InputError, match="named twice"):
        read_measurements(str(path), "a", ["b", "a"])


def test_a_class_named_like_a_summary_is_data(tmp_path):
    (path := tmp_path / "a.csv").write_text("state,x,value\nSD,1,2\nND,3,4\nSD,5,9\nMean,3,5\n")
    assert read_measurements(str(path)).values.tolist() == [2, 4, 9]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x,y,value/0,0,1/1,0,2/x,y,value/2,0,3", [1, 2, 3]),
        ("x,value/1,0/2,2500/3,-999/4,40/5,-8888", [0, 2500, 40]),
        ("x,value/-99,1/10,2/50,3/100,5", [1, 2, 3, 5]),
        ("note,x,value/a,1,2/b,2,7/c,6,3/max,4,4.4/Average (n=4),3,4", [2, 7, 3, 4.4]),
        ("well,x,value/#1,0,1.5/#2,1,2", [1.5, 2]),
        ("x,value/" + "/".join(f"{2**i},{2**i}" for i in range(12)), [2**i for i in range(12)]),
        ("x,y,elevation,conc/0,0,101,<0.1/1,0,102,<0.1/2,0,104,0.5", [0.1, 0.1, 0.5]),
        ("x,conc/0,ND/1,0.3/2,0.5", "line 2: 'ND' is below a detection limit"),
        ("x y value err/0 0 1.5 0.1/1 0     0.2", "line 3 lacks a cell"),
    ],
)
def test_no_row_is_lost_or_misread_in_silence(tmp_path, content, values):
    (path := tmp_path / "a.csv").write_text(content.replace("/", "\n"))
    if isinstance(values, str):
        with pytest.raises(InputError, match=values):
            read_measurements(str(path))
    else:
        assert read_measurements(str(path)).values.tolist() == values


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active["A1"] = "Notes on the survey"
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in [[], [None, "A title"], [None, "X", "Y", "Value"], *([None, *row] for row in rows)]:
            sheet.append(row)
    book.save(path)
    return str(path)


def test_a_workbooks_sheet_is_found_or_asked_for(tmp_path):
    table = read_measurements(workbook(tmp_path / "a.xlsx", data=[*CLEAN.tolist(), [1, 2, "#DIV/0!"]]))
    assert np.array_equal(np.c_[table.points, table.values], CLEAN)
    assert "line 16: the value is missing" in str(table)
    path = workbook(tmp_path / "b.xlsx", May=[[1, 2, 3]], June=[[4, 5, 6]])
    with pytest.raises(InputError, match=r"'May', 'June'.*--sheet"):
        read_measurements(path)
    assert tc.read_points(path, sheet="june").points.tolist() == [[4, 5]]


def test_a_workbook_that_would_fill_the_memory_is_refused(tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path / "a.xlsx", data=[[1, 2, 3]]))
    book["data"]["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="far from the table"):
        tc.read_points(tmp_path / "far.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(3 * 10**6))
    with tc.limits(file_mb=2), pytest.raises(InputError, match="unpacked, has 3 MB"):
        tc.read_points(path)


@settings(max_examples=300)
@given(st.sampled_from(["workbook.xlsx", "geoeas.dat", "r_write_table.txt", "totals_row.csv"]), st.data())
def test_a_damaged_table_gives_finite_numbers_or_our_own_error(tmp_path_factory, name, data):
    content = (INPUTS / name).read_bytes()
    at, cut = data.draw(st.integers(0, len(content))), data.draw(st.sampled_from([0, 1, 5, 10**6]))
    new = data.draw(st.binary(max_size=3) | st.text('x1.,;"(#\t\n', max_size=5).map(str.encode))
    (path := tmp_path_factory.getbasetemp() / name).write_bytes(content[:at] + new + content[at + cut :])
    try:
        assert np.isfinite(read_measurements(str(path)).values).all()
    except InputError as error:
        assert name in str(error)


def test_a_first_line_0_is_a_header_or_an_output_as_the_user_or_the_count_says(tmp_path):
    path = INPUTS / "pandas_output.txt"
    with pytest.raises(InputError, match=r"line 1: .*output_column"):
        read_outputs(path, None)
    assert len(values := read_outputs(path, "0")) == 5
    assert read_outputs(path, "*").tolist() == read_outputs(path, None, count=6).tolist() == [0, *values]
    for content, column, expected in (("0\n0.5\n1\n", None, [0, 0.5, 1]), (",0\n0,1.5\n1,2.5\n", "0", [1.5, 2.5])):
        (path := tmp_path / "out").write_text(content)
        assert read_outputs(path, column).tolist() == expected


def test_units_in_wide_brackets_and_in_cells(tmp_path):
    rows = "".join(f"{x} m,{y} m,{value}\n" for x, y, value in CLEAN)
    (tmp_path / "a.csv").write_text("Easting \uff08m\uff09,Northing \uff08m\uff09,value\n" + rows, encoding="utf-8")
    found = read_measurements(str(tmp_path / "a.csv"))
    assert np.c_[found.points, found.values] == pytest.approx(CLEAN)
