import os
import shutil

from helpers import QUICKLY, ROOT, camera, process, save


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


def test_an_empty_cache_is_filled_once_and_announced_once(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    save(tmp_path / "a.png", camera(16))
    arguments = ("restore", "a.png", *QUICKLY, "--boundary", "periodic")
    first = process(*arguments, cwd=tmp_path, env=environment)
    compiled = {path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/**/*.nb?")}
    second = process(*arguments, cwd=tmp_path, env=environment)
    assert (first.stderr.count(b"compiling"), second.stderr.count(b"compiling")) == (1, 0)
    assert compiled
    assert compiled == {path: path.stat().st_mtime_ns for path in tmp_path.glob("cache/**/*.nb?")}
