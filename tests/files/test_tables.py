import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tvis_cli.errors import InputError
from tvis_cli.files.tables import parse_table

TABLE = [[0.5, 1, 0], [2.25, 0.001, 3]]


@pytest.mark.parametrize(
    "text",
    [
        "0.5,1,0\n2.25,0.001,3",
        "0.5, 1, 0,\n2.25, 0.001, 3,\n",
        "   5.0000000e-01   1.0000000e+00   0.0000000e+00\n   2.25e0 1E-3   3\n",
        "0.5\t1\t0\r\n\r\n2.25\t0.001\t3\r\n\t\t\r\n",
        "0,5;1;0\n;;\n2,25;0,001;3",
        "0,5\t1\t0\n2,25\t1,0E-03\t3",
        "0,5 1 0\r2,25 0,001 3",
        '"0,5",1,0\n"2,25","0,001",3',
        '"0.5","1","0"\n"2.25","0.001","3"',
        "Measured kernel, 2 by 3\n\n0.5,1,0\n2.25,0.001,3",
        "sep=;\n;0,5;1;0\n;2,25;0,001;3",
        "# from NumPy\n% from MATLAB\n0.5 1 0 # top\n2.25 0.001 3",
        "[[0.5, 1, 0],\n [2.25, 0.001, 3]]",
        "[0.5 1 0;\n 2.25 0.001 3];",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_tables_as_people_save_them(text, encoding):
    assert parse_table(text.encode(encoding)).tolist() == TABLE


@given(
    arrays(float, st.tuples(st.integers(1, 4), st.integers(3, 5)), elements=st.floats(0, 1)),
    st.sampled_from([(",", "."), ("\t", "."), (" ", "."), (";", ","), ("\t", ",")]),
)
def test_any_table_reads_back(table, marks):
    text = "\n".join(
        marks[0].join(f"{v:.17e}".replace(".", marks[1]) for v in row) for row in table
    )
    assert np.array_equal(parse_table(text.encode()), table)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 2 3\n4 5", "line 2 has 2"),
        ("1,,3\n4,5,6", "line 1, a cell is empty"),
        ("1 2\n3 x", "line 2, 'x'"),
        ("n/a,1,2\n3,4,5", "line 1, 'n/a'"),
        ("#DIV/0!\t1\t2\n3\t4\t5", "line 1, '#DIV/0!'"),
        ("1 % 2 %\n3 % 4 %", "line 1, '%'"),
        ("1\t12\t3\n10\t1.450\t125", "thousand"),
        ("just words", "no numbers"),
        ("0,25\n0,5\n0,25", "decimal"),
        ("1.000,5;2\n3;4", "thousands"),
        ("12\t1,200\n3\t4", "thousand"),
        ("0,1,2\n0.1,0.2,0.1", "column numbers"),
    ],
)
def test_doubtful_tables_are_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_table(text.encode())


@pytest.mark.parametrize("text", ["1 " * 2050, "1\n" * 2051, '"0,5",' * 20000], ids=len)
def test_a_table_over_the_limit_is_refused_before_it_is_parsed(text):
    with pytest.raises(InputError, match="2049"):
        parse_table(f"{text}\n1 x".encode())


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2","V3"\n"1",0,5,1\n"2",2,9,0\n',  # R's write.csv
        '"";"V1";"V2";"V3"\n"1";0;5;1\n"2";2;9;0\n',
        '"V1" "V2" "V3"\n"1" 0 5 1\n"2" 2 9 0\n',  # write.table
        ",0,1,2\n0,0,5,1\n1,2,9,0\n",  # pandas
        "V1,V2,V3\n0,5,1\n2,9,0\n",
    ],
)
def test_row_names_are_no_part_of_the_kernel(text):
    assert parse_table(text.encode()).tolist() == [[0, 5, 1], [2, 9, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2,3,4\n1,4,6,4,1\n4,16,24,16,4\n1,4,6,4,1\n",
        "0,1,2\n1,2,1\n2,4,2\n1,2,1\n",
        "1,2\n0.1,0.4\n0.4,0.1\n",
        "0,1,2,1\n1,2,4,2\n2,1,2,1\n",
        "row,a,b\n1,0.1,0.4\n2,0.4,0.1\n",
    ],
)
def test_what_may_be_numbering_is_refused(text):
    with pytest.raises(InputError, match="without a header or index"):
        parse_table(text.encode())


def test_a_small_kernel_may_count():
    assert parse_table(b"0 1 2\n1 2 1\n2 1 0").shape == (3, 3)


def test_a_windows_code_page_changes_no_number():
    text = "Größe in µm\n1;2,5\xa0\n3;4"
    assert parse_table(text.encode("cp1252")).tolist() == [[1, 2.5], [3, 4]]
    with pytest.raises(InputError, match="'1 000' is not a number"):
        parse_table("1\xa0000;2\n3;4".encode("cp1252"))
