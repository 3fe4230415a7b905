"""The paper's speed-ups, against each other and against split shrinkage."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import OUT, SAMPLES, degraded, describe_machine, read, table
from tvis_cli import Result, restore
from tvis_cli.pipeline.options import DECLARED

ACCELERATIONS = DECLARED["accelerate"].choices

BLUR, SIGMA, LAMBDA = "gaussian:0.8", 0.06, 0.024
STEPS, SMALL_SIDE, SMALL_STEPS = 1000, 48, 6000


def solve(observed: np.ndarray, steps: int, scheme: str) -> Result:
    method = {"method": "tvis", "accelerate": scheme} if scheme != "split" else {}
    return restore(observed, BLUR, lam=LAMBDA, boundary="periodic", tol=0, max_iter=steps, **method)


def rows(figure: Figure) -> Iterator[tuple[object, ...]]:
    sharp = read(SAMPLES / "camera.png").reshape(256, 2, 256, 2).mean(axis=(1, 3))
    whole, small = (
        degraded(s, BLUR, SIGMA, wrap=True)[0]
        for s in (sharp, sharp[40:, 90:][:SMALL_SIDE, :SMALL_SIDE])
    )
    lowest, small_lowest = (
        min(r.objective for r in solve(g, 5000, "split").history) for g in (whole, small)
    )
    axes = figure.subplots()
    for scheme in (*ACCELERATIONS, "split"):
        history = solve(whole, 200 if scheme == "split" else STEPS, scheme).history
        seconds, excess = np.array([(row.seconds, row.objective / lowest - 1) for row in history]).T
        axes.loglog(seconds, excess, label=scheme if scheme == "split" else f"tvis, {scheme}")
        reached = [
            f"{seconds[excess < level][0]:.3g}" if excess.min() < level else "-"
            for level in (0.1, 0.01, 0.001)
        ]
        limit = solve(small, SMALL_STEPS, scheme).history[-1].objective / small_lowest - 1
        yield scheme, *reached, f"{excess[-1]:.3%}", f"{abs(limit):.3%}"
    axes.set(xlabel="seconds", ylabel="objective over its minimum, less 1", ylim=(1e-4, 3))
    axes.grid(alpha=0.3)
    axes.legend()


def main() -> None:
    describe_machine()
    figure = Figure(figsize=(7, 4.2), dpi=100, layout="constrained")
    header = (
        "Scheme",
        "Seconds to 10%",
        "to 1%",
        "to 0.1%",
        "Excess at the end",
        f"Limit at {SMALL_SIDE}x{SMALL_SIDE}",
    )
    table("Speed-ups", header, rows(figure))
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "speedups.png")


if __name__ == "__main__":
    main()
