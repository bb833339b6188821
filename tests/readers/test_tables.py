import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tauchaos as tc
from tauchaos.common.checks import InputError
from tauchaos.readers.geometry import read_geometry
from tauchaos.readers.tables import read_outputs, read_table
from tauchaos.readers.text import read_text

CLEAN = "x,y,zone\n0.5,-1250,Süd\n2,0.001,Nord\n"
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": "x;y;zone\n0,5;-1.250,0;Süd\n2;0,001;Nord\n",
    "declared separator": "sep=;\nx;y;zone\n0.5;-1250;Süd\n2;1e-3;Nord\n",
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": "# x (m)   y   zone\n 0.5  -1.25D+03  Süd\n 2    1.0D-03  Nord\n",
    "other case and order": " Zone , Y [m],X\nSüd,−1250,0.5\nNord,.001,2.",
    "title and empty rows": "Survey 3; north, 2024,,\n,,\n" + CLEAN.replace("\n", ",,\n\n"),
    "quoted": '"x","y","zone"\n"0,5","-1250","Süd"\n"2","0,001","Nord"\n',
    "index column": ",x,y,zone\n0,0.5,-1250,Süd\n1,2,0.001,Nord\n",
}


def saved(folder, content):
    (path := folder / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it(tmp_path, form):
    table = read_table(saved(tmp_path, FORMS[form]), ("x", "y"))
    assert table.numbers("x", "y").tolist() == [[0.5, -1250], [2, 0.001]]
    assert table.texts("zone") == ["Süd", "Nord"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows"),
        ("x,z\n1,2\n", "no column 'y'; its columns are x, z"),
        ("x,y\n1,2\n\n3\n", "line 4: y is missing"),
        ("x,y\n1,2\n3,n/a\n", "line 3: 'n/a' is not a finite number"),
        ("x,y\n# a note\n1,2\n#DIV/0!,3\n", "line 4: '#DIV/0!' is not a finite number"),
        ("x,y\n1,nan\n", "line 2: 'nan' is not a finite number"),
        ("x,y\n1,5,2,5\n", "line 2 has 4 cells"),
        ("x\ty\n1,250\t2\n", "line 2: the comma in '1,250' could mark decimals or thousands"),
        ("x;y\n1,5;2,5\n1.5;3,5\n", "line 3: '1.5' has another decimal mark"),
        ("x,y,X\n1,2,3\n", "two columns are named 'x'"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_what_is_ambiguous_or_missing_names_the_file_line_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_table(saved(tmp_path, content), ("x", "y")).numbers("x", "y")


def test_the_other_columns_explain_a_number_like_1_250(tmp_path):
    for content, value in (("x;y\n0,5;1.250\n", 1250), ("x;y\n0.5;1.250\n", 1.25), ("x\ty\n0,5\t1,250\n", 1.25)):
        assert read_table(saved(tmp_path, content), ("x", "y")).numbers("y").tolist() == [[value]]


@pytest.mark.parametrize("name", ["areas", "cell_area", "Volume_m3", "wieght", "y_top"])
def test_a_column_that_looks_like_weights_or_a_coordinate_is_not_ignored(tmp_path, name):
    with pytest.raises(InputError, match=f"has a column '{name.lower()}'"):
        read_geometry(str(saved(tmp_path, f"x,{name}\n1,2\n3,4\n")))


def test_time_is_the_coordinate_of_a_series_with_no_other(tmp_path):
    assert tc.read_points(saved(tmp_path, "Time (d)\n1\n5\n")).points.tolist() == [[1], [5]]
    assert tc.read_points(saved(tmp_path, "time,x\n1,2\n")).points.tolist() == [[2]]


def test_too_many_rows_are_refused_before_they_are_parsed(tmp_path):
    with tc.limits(points=2), pytest.raises(InputError, match="has 3 points, above the limit of 2"):
        read_geometry(str(saved(tmp_path, "x\n1\nbad\n3\n")), limit="points")


@pytest.mark.parametrize(
    "content",
    [
        "1.0D-03\n2.5\n-3\n",
        "  1.0d-3  0.25+001\n -3.\n",
        "0.001,2.5,-3",
        "1.0D-03\n 2.5D+00-3.0D+00",
        "Results\nhead\n0,001\n2,5\n-3\n",
        "a;b;c\n0,001;2,5;-3",
    ],
)
def test_outputs_of_a_solver(tmp_path, content):
    assert read_outputs(saved(tmp_path, content), None).tolist() == [0.001, 2.5, -3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("*****\n1\n", "line 1"),
        *((f"{bad}\n1\n", "line 1") for bad in ("NaN", "NA", "-nan(ind)", "1.#INF")),
        ("1,5\n2,5\n", "decimals or separate"),
        ("i,u\n1,2.0\n2,3.0", "output_column"),
    ],
)
def test_doubtful_outputs_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_outputs(saved(tmp_path, content), None)


@settings(max_examples=200)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=5),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Café 2\n", "# a, b; c\n\n"]),
)
def test_any_numbers_come_back_right_or_are_called_ambiguous(tmp_path_factory, rows, marks, encoding, title):
    lines = [marks[0].join(str(cell).replace(".", marks[1]) for cell in row) for row in [("X", "y"), *rows]]
    path = saved(tmp_path_factory.getbasetemp(), (title + "\r\n".join(lines)).encode(encoding))
    try:
        assert read_table(path, ("x", "y")).numbers("x", "y").tolist() == list(map(list, rows))
    except InputError as error:
        assert "could mark decimals" in str(error)


@settings(max_examples=200)
@given(
    st.lists(
        st.sampled_from(["Süd,", "Café\n", "m²,", "°C\n", "€,", "ß,", "10,", "2,25\n", "x\n"]), min_size=2, max_size=8
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"]),
)
def test_a_small_file_keeps_its_letters_in_every_encoding(tmp_path_factory, words, encoding):
    text = "x," + "".join(words)
    assert read_text(saved(tmp_path_factory.getbasetemp(), text.encode(encoding))) == text


@settings(max_examples=300)
@given(st.binary(max_size=40) | st.text('xy01.,;-eD"# \t\n', max_size=40).map(lambda text: f"x,y\n{text}"))
def test_any_bytes_give_finite_numbers_or_our_own_error(tmp_path_factory, content):
    try:
        assert np.isfinite(
            read_table(saved(tmp_path_factory.getbasetemp(), content), ("x", "y")).numbers("x", "y")
        ).all()
    except InputError as error:
        assert "table.csv" in str(error)
