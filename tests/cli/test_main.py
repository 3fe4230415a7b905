import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, ROOT, UNCHANGED, camera, process, read, save


def test_help_has_examples_and_imports_no_numerical_stack():
    command = [sys.executable, "-X", "importtime", "-m", "tvis_cli", "restore", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "tvis restore photo.jpg" in ran.stdout
    assert "click" in ran.stderr
    assert not re.search("numpy|scipy|numba|PIL", ran.stderr)


def test_shell_completion():
    words = {
        "_TVIS_COMPLETE": "bash_complete",
        "COMP_WORDS": "tvis restore --boundary p",
        "COMP_CWORD": "3",
    }
    assert process(env=os.environ | words).stdout.split() == [b"plain,periodic"]


def test_pipes(tvis, blurred):
    ran = process("restore", "-", "-o", "-", *UNCHANGED, input=Path(blurred).read_bytes())
    assert os.listdir() == ["a.png"]
    Path("b.png").write_bytes(ran.stdout)
    assert np.array_equal(read("b.png"), read(blurred))


@pytest.mark.parametrize("flags", [("-o", "-"), ("--json",)])
def test_a_closed_pipe_is_quiet(blurred, flags):
    command = [*COMMAND, "restore", blurred, *UNCHANGED, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        running.stdout.close()
        assert (running.stderr.read(), running.wait()) == (b"", 141)


def test_the_example_makefile_under_two_jobs(tmp_path):
    for name in ("one", "two"):
        save(tmp_path / f"{name}.png", camera(64))
    variables = [
        f"TVIS={sys.executable} -m tvis_cli",
        f"IMAGES={tmp_path}",
        f"OUT={tmp_path}/out",
        "NAMES=one two",
    ]
    make = ["make", "-j2", "-C", ROOT / "examples", *variables]
    subprocess.run(make, check=True, capture_output=True)
    for name in ("one", "two"):
        assert float((tmp_path / f"out/{name}.score.txt").read_text().split()[-1]) > 2
    assert b" restore " not in subprocess.run(make, check=True, capture_output=True).stdout
