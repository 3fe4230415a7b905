"""Interrupts, kills and full disks, injected into real processes."""

import errno
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
from astropy.io import fits
from helpers import COMMAND, QUICKLY, UNCHANGED, camera, coffee, process, save, wait_until

from tvis_cli.files.publishing import Drafts

ENDLESS = ("--blur", "disk:3", "--lambda", "0.01", "--tol", "0", "--max-iter", "100000000")


@pytest.fixture
def old_output(tvis):
    for name in "abc":
        save(f"in/{name}.png", coffee(100))
    Path("out").mkdir()
    Path("out/a.png").write_text("old")
    yield
    assert Path("out/a.png").read_text() == "old"


@contextmanager
def running(*arguments):
    command = [*COMMAND, "restore", *arguments, "-o", "out/", "-q"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as started:
        try:
            yield started
        finally:
            if started.poll() is None:
                os.killpg(started.pid, signal.SIGKILL)


def writers():
    return {int(path.name.split("-")[1]) for path in Path("out").glob(".tvis-*")}


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(
    ("number", "status"),
    [(signal.SIGINT, -signal.SIGINT), (signal.SIGTERM, 143), (signal.SIGHUP, 129)],
)
def test_an_interrupt_leaves_nothing_behind(old_output, jobs, number, status):
    with running("in", "-j", str(jobs), *ENDLESS) as started:
        busy = wait_until(lambda: len(writers()) == jobs and writers())
        (os.kill if number == signal.SIGTERM else os.killpg)(started.pid, number)
        assert started.wait(60) == status
        assert len(started.stderr.readlines()) == 1
    assert os.listdir("out") == ["a.png"]
    assert not any(map(psutil.pid_exists, busy))


def test_an_interrupt_just_as_a_draft_is_created(tmp_path, monkeypatch):
    def interrupted(path, flags, mode):
        Path(path).write_text("")
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "open", interrupted)
    with pytest.raises(KeyboardInterrupt), Drafts([]) as drafts:
        drafts.open(str(tmp_path / "a.png"))
    assert os.listdir(tmp_path) == []


def test_a_kill_leaves_no_partial_output(old_output):
    with running("in/a.png", *ENDLESS) as started:
        wait_until(writers)
        started.kill()
    assert [name for name in os.listdir("out") if name[0] != "."] == ["a.png"]


def test_workers_leave_with_a_killed_parent(old_output):
    with running("in", "-j", "2", *ENDLESS) as started:
        wait_until(lambda: len(writers()) == 2)
        started.kill()
        started.stderr.read()  # which ends when the last worker has closed it
    assert os.listdir("out") == ["a.png"]


def test_a_dead_worker_costs_its_file_only(tvis):
    for name in "abcd":
        save(f"in/{name}.png", camera(100))
    with running("in", "-j", "2", *ENDLESS[:-1], "1200") as started:
        os.kill(min(wait_until(writers)), signal.SIGKILL)
        complaints = started.communicate(timeout=200)[1]
    assert started.returncode == 1
    assert "worker process died" in complaints
    assert "3 restored, 1 failed" in complaints
    assert len(os.listdir("out")) == 6


@pytest.mark.parametrize("extension", ["png", "jpg", "tif", "npy", "fits"])
def test_running_out_of_room_while_writing(old_output, extension):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    ran = process("restore", "in/a.png", "-o", f"out/a.{extension}", *UNCHANGED, preexec_fn=limit)
    assert ran.returncode == 1
    assert len(ran.stderr.splitlines()) == 1
    assert b"cannot be written" in ran.stderr
    assert os.listdir("out") == ["a.png"]


def test_a_full_disk_that_shows_only_at_the_end(old_output, tvis, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    tvis("restore", "in/a.png", "-o", "out/", *QUICKLY, ok=False).assert_one_line(
        1, "free some space"
    )
    assert os.listdir("out") == ["a.png"]


def test_an_interrupt_that_a_callback_swallows_still_stops(old_output):
    script = """if True:
        import ctypes, signal
        from tvis_cli.cli.main import main
        from tvis_cli.jobs import restore

        def announce(*_, usual=restore.announce):  # as the compiler calls back into Python
            restore.announce = usual
            ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()

        restore.announce = announce
        main()"""
    command = [sys.executable, "-c", script, "restore", "in/a.png", "-o", "out/", *ENDLESS]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (ran.returncode, len(ran.stderr.splitlines())) == (-signal.SIGINT, 1)
    assert os.listdir("out") == ["a.png"]


def test_stopped_workers_leave_no_unpacked_input(tvis, monkeypatch):
    monkeypatch.setenv("TMPDIR", os.path.abspath("scratch"))
    for folder in ("in", "scratch"):
        os.mkdir(folder)
    for name in "ab":
        fits.writeto(f"in/{name}.fits.gz", camera(100))
    with running("in", "-j", "2", *ENDLESS) as started:
        wait_until(lambda: len(writers()) == 2)
        assert len(list(Path("scratch").rglob("input"))) == 2
        started.terminate()
        started.wait(60)
    assert not list(Path("scratch").glob("tvis-*"))


@pytest.mark.parametrize("ending", ["interrupt", "death"])
def test_a_worker_that_stalls_before_it_has_read_a_large_mask(tvis, ending):
    def worker():
        children = psutil.Process(started.pid).children()
        return next((one for one in children if "spawn_main" in "".join(one.cmdline())), None)

    save("mask.png", np.eye(900))
    shutil.copy(save("in/a.png", np.zeros((900, 900))), "in/b.png")
    with running("in", "-j", "2", "--mask", "mask.png", *QUICKLY) as started:
        (first := wait_until(worker)).suspend()
        time.sleep(0.3)
        started.send_signal(signal.SIGINT) if ending == "interrupt" else first.kill()
        assert started.wait(60) == (-signal.SIGINT if ending == "interrupt" else 1)
