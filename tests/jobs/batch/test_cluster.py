"""Against a real Dask scheduler and two workers, started here on the loopback address."""

import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import COMMAND, QUICKLY, camera, degraded, process, save, wait_until

from tvis_cli.jobs.batch import cluster as batch
from tvis_cli.jobs.job import Job, Outcome, Target

SLOWLY = ("--blur", "disk:2", "--lambda", "0.01", "--tol", "0", "--max-iter", "1200", "-q")


@dataclass
class Cluster:
    address: str
    scheduler: subprocess.Popen
    workers: list


@pytest.fixture
def cluster(tvis, tmp_path):
    for seed in range(4):
        save(f"in/{seed}.png", degraded(camera(64), "disk:2", 0.01, seed)[0])
    (tmp_path / "elsewhere").mkdir()
    started = []

    def dask(*arguments):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0"]
        started.append(subprocess.Popen(command, cwd="elsewhere", stderr=subprocess.DEVNULL))
        return started[-1]

    try:
        record = tmp_path / "scheduler.json"
        scheduler = dask("scheduler", "--port", "0", "--scheduler-file", record)
        address = json.loads(wait_until(lambda: record.exists() and record.read_text()))["address"]
        workers = [dask("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield Cluster(address, scheduler, workers)
    finally:
        for one in started:
            one.kill()
            one.wait()


def start(cluster, folder, *flags):
    command = [*COMMAND, "restore", "in", "-o", folder, "--scheduler", cluster.address, *flags]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)


def test_outputs_equal_a_local_run_though_a_worker_is_killed(cluster, tvis):
    def busy():  # either worker may get all of the files
        return [one for one in cluster.workers if list(Path("far").glob(f".tvis-{one.pid}-*"))]

    with start(cluster, "far", *SLOWLY, "--report", "far.html") as batch:
        wait_until(busy)[0].kill()
        assert (batch.communicate(timeout=200)[1], batch.returncode) == ("", 0)
    tvis("restore", "in", "-o", "near", "-j", "1", *SLOWLY)
    assert sorted(os.listdir("far")) == sorted(os.listdir("near"))
    assert Path("far.html").read_text().count('alt="The result"') == 4
    for seed in range(4):
        name = f"{seed}.png"
        assert Path("far", name).read_bytes() == Path("near", name).read_bytes()


def test_one_volume_in_tiles_equals_a_local_run_though_a_worker_is_killed(cluster, tvis):
    np.save("a.npy", np.random.default_rng(0).poisson(50, (2, 6, 53, 75)).astype(np.uint8))
    flags = ("restore", "a.npy", "--blur", "gaussian3d:0.8,0.6", "--max-memory", "335M", "-q")
    flags += ("--lambda", "0.1", "--tol", "0", "--max-iter", "6")
    command = [*COMMAND, *flags, "-o", "far.ome.zarr", "--scheduler", cluster.address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as far:
        wait_until(lambda: list(Path().glob(".tvis-*/*.npy")))
        cluster.workers[0].kill()
        said = far.communicate(timeout=200)[1]
    assert (said, far.returncode) == (tvis(*flags, "-o", "near.ome.zarr").err, 0)
    far, near = (
        {
            path.relative_to(name): path.read_bytes()
            for path in Path(name).rglob("*")
            if path.is_file()
        }
        for name in ("far.ome.zarr", "near.ome.zarr")
    )
    assert far == near
    assert not list(Path().glob(".tvis-*"))


def test_a_worker_that_cannot_see_the_files_then_a_stopped_scheduler(cluster):
    # This path means each process's own folder, and the workers run in another one.
    if os.path.exists("/proc/self/cwd"):
        ran = process("restore", "/proc/self/cwd/in/0.png", *SLOWLY, "--scheduler", cluster.address)
        assert ran.returncode == 1
        assert len(ran.stderr.splitlines()) == 1
        assert b"cannot see it" in ran.stderr
    with start(cluster, "out", *SLOWLY, "--max-iter", "100000000") as batch:
        wait_until(lambda: list(Path("out").glob(".tvis-*")))
        cluster.scheduler.terminate()
        (complaint,) = batch.communicate(timeout=200)[1].splitlines()
    assert batch.returncode == 1
    assert "the scheduler has stopped" in complaint


def test_no_scheduler_at_the_address(tvis, monkeypatch):
    monkeypatch.setattr("tvis_cli.jobs.batch.cluster._CONNECT_SECONDS", 1)
    save("a.png", camera(16))
    with socket.socket() as held:  # bound but not listening, so the port is ours and refuses
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        ran = tvis("restore", "a.png", *SLOWLY, "--scheduler", address, ok=False)
    ran.assert_one_line(1, address, "no Dask scheduler")


def test_a_file_that_kills_its_worker_fails_alone(tvis):
    def work(job):
        if job.input == "poison":
            os._exit(1)
        time.sleep(0.2)
        return Outcome(job=job)

    jobs = [Job(input=name, target=Target(path=".")) for name in ("poison", "a", "b")]
    local = {
        "n_workers": 1,
        "threads_per_worker": 3,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(**local) as running,
        Client(running) as client,
    ):
        outcomes = batch._gather(client, "", jobs, lambda job: client.submit(work, job, pure=False))
        assert {o.job.input: bool(o.error) for o in outcomes} == {
            "poison": True,
            "a": False,
            "b": False,
        }


def test_one_copy_of_the_mask_then_an_interrupt_then_a_restart(cluster):
    def held(dask_scheduler):
        return sum(len(pickle.dumps(task.run_spec)) for task in dask_scheduler.tasks.values())

    def hold_back():
        """Before any draft is open."""
        from tvis_cli.jobs import restore

        def announce(*_, usual=restore.announce):
            Path("waiting").touch()
            while not Path("go").exists():
                time.sleep(0.02)

        restore.announce = announce

    save("mask.png", np.eye(600))
    for seed in range(4):
        save(f"in/{seed}.png", np.zeros((600, 600)))
    with Client(cluster.address) as client:
        client.run(hold_back)
        with start(cluster, "out", *QUICKLY, "--mask", "mask.png") as batch:
            wait_until(
                lambda: (
                    len(client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks)))
                    == 5
                )
            )
            wait_until(Path("elsewhere/waiting").exists)
            assert client.run_on_scheduler(held) < 1.5 * 600**2
            batch.send_signal(signal.SIGINT)
            assert batch.wait(60) == -signal.SIGINT
        Path("elsewhere/go").touch()
        busy = lambda dask_worker: len(dask_worker.active_keys)  # noqa: E731
        wait_until(lambda: not any(client.run(busy).values()))
        assert not list(Path("out").glob("*"))
        with start(cluster, "out", *SLOWLY, "--max-iter", "100000000") as batch:
            wait_until(lambda: list(Path("out").glob(".tvis-*")))
            client.restart(wait_for_workers=False)
            assert "the cluster was restarted" in batch.communicate(timeout=200)[1]
