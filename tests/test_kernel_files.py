from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from helpers import LOPSIDED, QUICKLY, camera, kernel_of, save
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
    assert parse_table(text.encode(encoding), "k").tolist() == TABLE


@given(
    arrays(float, st.tuples(st.integers(1, 4), st.integers(3, 5)), elements=st.floats(0, 1)),
    st.sampled_from([(",", "."), ("\t", "."), (" ", "."), (";", ","), ("\t", ",")]),
)
def test_any_table_reads_back(table, marks):
    text = "\n".join(
        marks[0].join(f"{v:.17e}".replace(".", marks[1]) for v in row) for row in table
    )
    assert np.array_equal(parse_table(text.encode(), "k"), table)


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
        parse_table(text.encode(), "k")


@pytest.mark.parametrize("samples", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_kernel_images(tmp_path, samples, dtype):
    pixels = np.repeat(np.rint(LOPSIDED * 33 * 20)[..., None], samples, axis=2).astype(dtype)
    if samples in (2, 4):
        pixels[..., -1] = 200
    imagecodecs.imwrite(tmp_path / "k.png", pixels.squeeze())
    assert kernel_of(tmp_path / "k.png") == pytest.approx(LOPSIDED)


@pytest.mark.parametrize("extension", ["png", "tif", "npy", "fits", "txt", "csv", "tsv"])
def test_a_written_kernel_reads_back(tvis, extension):
    assert "9x9" in tvis("kernel", "gaussian:0.8", "-o", f"k.{extension}").out
    assert kernel_of(f"k.{extension}") == pytest.approx(kernel_of("gaussian:0.8"), abs=1e-5)


def test_kernel_prints_the_condition_number(tvis):
    assert "condition number 138.4" in tvis("kernel", "gaussian:0.8").out
    assert tvis("kernel", "box:4", "--json").records[0]["condition_number"] is None


def test_off_centre_and_three_dimensional_kernels(tvis):
    save("a.png", camera(24))
    np.save("corner.npy", np.pad([[1.0]], [(0, 10), (0, 10)]))
    assert "off centre" in tvis("restore", "a.png", *QUICKLY, "--blur", "corner.npy").err
    for shape in ((5, 7, 7), (3, 3, 3)):
        np.save("cube.npy", np.ones(shape))
        tvis("restore", "a.png", "--blur", "cube.npy", ok=False).assert_one_line(
            1, "cube.npy", "3-D"
        )
    Path("zero.txt").write_text("0 0 0")
    tvis("restore", "a.png", "--blur", "zero.txt", ok=False).assert_one_line(
        1, "zero.txt", "all zeros"
    )
