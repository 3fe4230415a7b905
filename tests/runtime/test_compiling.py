import os
import resource
import shutil
import subprocess
import sys

import numba
import pytest
from helpers import QUICKLY, ROOT, camera, process, save

from tvis_cli.runtime import compiling


def test_a_read_only_installation_and_home_still_cache(tmp_path):
    # Plain files where the folders should be stop even root from writing there.
    shutil.copytree(
        ROOT / "tvis_cli", tmp_path / "tvis_cli", ignore=shutil.ignore_patterns("__pycache__")
    )
    for package in list(tmp_path.glob("tvis_cli/**/__init__.py")):
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "temporary").mkdir()
    environment = {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}
    save(tmp_path / "a.png", camera(16))
    first, second = (
        process(
            "restore", "a.png", *QUICKLY, "--boundary", "periodic", cwd=tmp_path, env=environment
        )
        for _ in range(2)
    )
    assert (first.returncode, second.returncode) == (0, 0)
    assert b"compiling" in first.stderr
    assert b"compiling" not in second.stderr
    assert list(tmp_path.glob("temporary/tvis-cache-*/**/*.nbi"))


def test_a_first_run_says_that_it_compiles_what_it_uses_and_the_next_is_spared_that(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    save(tmp_path / "a.png", camera(16))
    arguments = ("restore", "a.png", *QUICKLY, "--boundary", "periodic")
    first = process(*arguments, cwd=tmp_path, env=environment)
    compiled = {path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/**/*.nb?")}
    later = process(*arguments, cwd=tmp_path, env=environment | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert [ran.stderr.count(b"compiling the solver") for ran in (first, later)] == [1, 0]
    names = {path.name.split("-")[0] for path in compiled}
    assert names == {"tv._shrink_band", "spectral._filter_band", "fft._columns"}
    assert later.returncode == 0
    assert b"numba.core.dispatcher" in later.stderr
    assert b"scipy.linalg" not in later.stderr  # as Numba's own set-up would import
    assert compiled == {path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/**/*.nb?")}


def test_a_first_run_gives_the_pixels_of_later_ones(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    save(tmp_path / "a.png", camera(48))
    flags = ("--blur", "none", "--lambda", 0.02, "--refine", "fast", "--boundary", "periodic")
    for name in ("first.npy", "later.npy"):
        process(
            "restore", "a.png", *flags, "--depth", 32, "-o", name, cwd=tmp_path, env=environment
        )
    assert (tmp_path / "first.npy").read_bytes() == (tmp_path / "later.npy").read_bytes()


PROGRAM = """
from tvis_cli.runtime.compiling import kernel

@kernel
def total(values):
    return values[0] + values[1] + values[-1] * (len(values) - 2)

print(total((1, 2)), total((0.5, 0.25, 4.0)), sum(total.stats.cache_hits.values()))
"""


def hits(folder, **options):
    """Runs a small kernel with two signatures. Returns how many came from the cache."""
    if not (folder / "program.py").exists():
        (folder / "program.py").write_text(PROGRAM)
    ran = subprocess.run(
        [sys.executable, "program.py"], cwd=folder, capture_output=True, text=True, **options
    )
    assert ran.stdout.split()[:2] == ["3", "4.75"], ran.stderr
    return int(ran.stdout.split()[2])


def swapped(folder):
    first, second = sorted(folder.glob("*.nbc"))
    one, other = first.read_bytes(), second.read_bytes()
    first.write_bytes(other)
    second.write_bytes(one)


def garbled(folder):
    for path in folder.glob("*.nbc"):
        data = path.read_bytes()
        path.write_bytes(data[:1000] + bytes(200) + data[1200:])


def cut_short(folder):
    for path in folder.glob("*.nb?"):
        path.write_bytes(path.read_bytes()[:50])


def test_a_damaged_cache_is_compiled_again(tmp_path):
    hits(tmp_path)
    for damage in (swapped, garbled, cut_short):
        damage(tmp_path / "__pycache__")
        assert (hits(tmp_path), hits(tmp_path)) == (0, 2), damage


def test_a_full_cache_is_no_failure(tmp_path):
    assert (
        hits(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (900, 900)))
        == 0
    )


def test_other_options_mean_compiling_again(tmp_path, monkeypatch):
    def inverse(value):
        return 1 / value

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert compiling.kernel(inverse)(0.0) == float("inf")
    assert list(tmp_path.rglob("*.nbc"))
    monkeypatch.setitem(compiling._OPTIONS, "error_model", "python")
    with pytest.raises(ZeroDivisionError):
        compiling.kernel(inverse)(0.0)


@pytest.mark.quality
def test_after_tvis_compile_a_photograph_needs_no_compiling(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert process("compile", cwd=tmp_path, env=environment).returncode == 0
    photograph = ROOT / "sample_images" / "clock_motion.png"
    ran = process("restore", photograph, "-o", "a.png", cwd=tmp_path, env=environment)
    assert b"undid" in ran.stderr
    assert b"compiling" not in ran.stderr
