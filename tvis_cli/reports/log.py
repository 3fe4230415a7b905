"""The convergence log: plain CSV with one header row."""

from collections.abc import Iterable
from typing import BinaryIO

from tvis_cli.pipeline.result import Iteration

HEADER = "plane,iteration,seconds,lambda,objective,fidelity,tv,change"


def write_header(stream: BinaryIO) -> None:
    stream.write(f"{HEADER}\n".encode())


def write_rows(stream: BinaryIO, history: Iterable[Iteration]) -> None:
    for plane, iteration, seconds, *numbers in history:
        cells = [str(plane), str(iteration), f"{seconds:.6f}", *(f"{n:.9g}" for n in numbers)]
        stream.write(f"{','.join(cells)}\n".encode())
