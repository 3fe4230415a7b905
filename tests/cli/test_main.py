import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, QUICKLY, ROOT, UNCHANGED, camera, process, read, save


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
    save(tmp_path / "scene.png", camera(80))
    variables = [
        f"TVIS={sys.executable} -m tvis_cli",
        f"IMAGE={tmp_path}/scene.png",
        f"OUT={tmp_path}/out",
        "FRAMES=1 2",
    ]
    make = ["make", "-j2", "-C", ROOT / "examples", *variables]
    subprocess.run(make, check=True, capture_output=True)
    for frame in (1, 2):
        assert float((tmp_path / f"out/{frame}.score.txt").read_text().split()[-1]) > 2
    assert b" restore " not in subprocess.run(make, check=True, capture_output=True).stdout


def shell(line):
    script = line.replace("TVIS", shlex.join(COMMAND))
    return subprocess.run(["bash", "-c", script], capture_output=True, text=True, timeout=300)


def test_dev_stdout_is_a_stream(blurred):
    Path("all.csv").write_text("before\n")
    shell(f"TVIS restore a.png {shlex.join(QUICKLY)} --log /dev/stdout >> all.csv")
    first, header, *rows = Path("all.csv").read_text().splitlines()
    assert (first, header[:5], len(rows)) == ("before", "plane", 8)
    assert (
        shell(f"TVIS restore a.png {shlex.join(UNCHANGED)} -o /dev/stdout > b.png").returncode == 0
    )
    assert np.array_equal(read("b.png"), read("a.png"))
    assert not os.path.exists("/dev/stdout.log.csv")


def test_a_mask_from_a_pipe(blurred):
    save("mask.png", np.eye(*read(blurred).shape))
    for name, mask in (("b", "<(cat mask.png)"), ("c", "mask.png")):
        shell(f"TVIS restore a.png {shlex.join(QUICKLY)} --mask {mask} -o {name}.png")
    assert Path("b.png").read_bytes() == Path("c.png").read_bytes()


@pytest.mark.parametrize(("flags", "status"), [("", 0), ("--json", 1), ("-o -", 1)])
def test_a_closed_stdout(blurred, flags, status):
    ran = shell(f"TVIS restore a.png {shlex.join(UNCHANGED)} -q {flags} >&-")
    assert (ran.returncode, len(ran.stderr.splitlines())) == (status, status)
    assert not status or "standard output" in ran.stderr


def test_help_has_the_common_options_first_and_loses_none(tvis):
    from tvis_cli.cli.restore import command

    text = tvis("restore", "--help").out
    assert text.index("Common options") < text.index("  --refine") < text.index("The solver")
    assert all(f" {max(option.opts, key=len)}" in text for option in command.params[1:])
