import gc
import json
import logging
import os
from dataclasses import dataclass

# Several test processes run at once; BLAS threads would only fight them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from helpers import DATA, NO_DATA, OBSERVED, save
from hypothesis import settings

from tvis_cli.cli.main import run
from tvis_cli.runtime.threads import set_thread_limit

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# The other processes have the other CPUs. Tests of threads ask for their own.
THREADS = 1 if "PYTEST_XDIST_WORKER" in os.environ else None


def pytest_collection_finish():
    gc.freeze()  # or each collection would walk through every library


@pytest.fixture(autouse=True)
def _threads():
    set_thread_limit(THREADS)


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]

    def assert_one_line(self, status, *words):
        assert self.status == status, self.err
        assert len(self.err.splitlines()) == 1, self.err
        assert "unexpected fault" not in self.err
        for word in words:
            assert word in self.err


@pytest.fixture
def tvis(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder. `ok=False` allows a failure."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, ok=True):
        status = run([str(argument) for argument in arguments])
        logging.disable(logging.NOTSET)
        out, err = capsys.readouterr()
        err = "".join(line for line in err.splitlines(True) if "compiling the solver" not in line)
        assert not ok or status == 0, err
        return Ran(status, out, err)

    return call


@pytest.fixture
def data():
    if DATA is None:
        pytest.skip(NO_DATA)
    return DATA


@pytest.fixture
def blurred(tvis):
    return save("a.png", OBSERVED)
