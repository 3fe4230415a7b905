"""Speed, as ratios within one run."""

import os
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import fft, ndimage

from benchmarks.common import (
    SAMPLES,
    TVIS,
    as_bytes,
    degraded,
    describe_machine,
    filling,
    kernel_of,
    race,
    read,
    run,
    table,
    timed,
)
from benchmarks.peers import BLUR, EXCESS, LAMBDA, SIGMA, Race
from tvis_cli import restore
from tvis_cli.model.transforms import Fourier
from tvis_cli.runtime.machine import usable_cpus

Rows = Iterator[tuple[object, ...]]
TWELVE_MEGAPIXELS = (3000, 4000)
TUNING = {"sporco": (0.01, 0.014, 0.02, 0.028, 0.04), "pyproximal": (5.0, 10.0, 20.0, 40.0)}
NAMES = {"sporco": "SPORCO", "pyproximal": "PyProximal"}
PATIENCE = 45  # seconds for a peer with its defaults

RICHARDSON_LUCY = """
import sys, numpy as np
from skimage import io, restoration
image = io.imread(sys.argv[1]) / 255
result = restoration.richardson_lucy(image, np.load(sys.argv[2]), 50)
io.imsave(sys.argv[3], np.uint8(255 * result.clip(0, 1)))
"""


def against_peers() -> Rows:
    enlarged = ndimage.zoom(read(SAMPLES / "camera.png"), 2).astype(np.float32)
    scenes = [
        enlarged,
        enlarged[::4, ::4],
        enlarged[:1021, :1009],
        np.tile(enlarged, (3, 4))[:3000, :4000],
    ]
    tuned: dict[str, float] = {}
    for scene in scenes:
        problem, is_large = Race(degraded(scene, BLUR, SIGMA, wrap=True)[0]), scene.size > 2e6
        size, ours = f"{scene.shape[1]}x{scene.shape[0]}", problem.tvis_steps()
        for peer, grid in TUNING.items():
            if is_large and peer != "sporco":
                continue  # finding its number of steps alone takes minutes
            solver, steps = getattr(problem, peer), {}
            for setting in (tuned[peer],) if is_large else grid:
                most = min(steps.values(), default=400)
                if found := problem.steps_needed(partial(solver, setting), most, 600):
                    steps[setting] = found
            best = min(steps, key=steps.__getitem__)
            tuned.setdefault(peer, best)
            entries = {f"tuned ({best:g})": (best, steps[best])}
            if scene is enlarged or scene.size < 1e5:
                entries["defaults"] = (
                    None,
                    problem.steps_needed(partial(solver, None), 10**5, PATIENCE),
                )
            for label, (setting, count) in entries.items():
                name = f"{NAMES[peer]}, {label}"
                if count is None:
                    yield size, name, "", f"not there in {PATIENCE} s", ours, "", "", ""
                    continue
                rounds = 1 if is_large or setting is None else 5
                bare, full = (partial(problem.tvis, ours, flag) for flag in (False, True))
                theirs, *times = race(partial(solver, setting, count), bare, full, rounds=rounds)
                ratios = (f"{theirs / seconds:.1f}" for seconds in times)
                yield size, name, count, theirs, ours, f"{times[0]:.3f}", *ratios


def cost_of_a_step() -> Rows:
    observed = degraded(filling((1024, 1024)), BLUR, SIGMA, wrap=True)[0]
    ours, count = Fourier(observed.shape), 40
    spectrum, plane = ours.forward(observed), observed.copy()

    def step(directions: float) -> float:
        options = {"lam": LAMBDA, "boundary": "periodic", "tol": 0, "max_iter": count + 1}
        history = restore(observed, BLUR, directions=directions, **options).history
        return history[-1].seconds - history[0].seconds

    def scipy_pairs() -> None:
        for _ in range(count):
            fft.irfft2(
                fft.rfft2(observed, workers=usable_cpus()), observed.shape, workers=usable_cpus()
            )

    def own_pairs() -> None:
        for _ in range(count):
            ours.inverse(ours.forward(plane, spectrum), plane)

    rounds = [(step(3), step(np.inf), timed(scipy_pairs), timed(own_pairs)) for _ in range(15)]
    three, round_, scipys, own = np.median(rounds, axis=0)
    yield "A periodic step (L = 3, logged) over SciPy's FFT pair, 1024x1024", three / scipys
    yield "The same over our own in-place FFT pair", three / own
    yield "A step with L = 3 over one with L = inf", three / round_


def default_path() -> Rows:
    scene, solves = filling(TWELVE_MEGAPIXELS), []
    for boundary in ("open", "periodic"):
        observed = degraded(scene, BLUR, SIGMA, wrap=True)[0]
        solve = partial(restore, observed, BLUR, lam=LAMBDA, boundary=boundary, tol=0)
        objectives = np.array([row.objective for row in solve(max_iter=250).history])
        steps = 1 + int(np.argmax(objectives < (1 + EXCESS) * objectives.min()))
        solves.append(partial(solve, max_iter=steps))
    yield "Open over periodic, to the same excess, 12 MP", np.divide(*race(*solves, rounds=3))
    observed = degraded(scene, BLUR, SIGMA)[0]
    lam = restore(observed, BLUR, tol=0, max_iter=1).lam
    automatic, given = race(
        partial(restore, observed, BLUR), partial(restore, observed, BLUR, lam=lam), rounds=1
    )
    yield (
        f"Automatic over given lambda, 12 MP ({automatic:.0f} s and {given:.0f} s)",
        automatic / given,
    )


def whole_processes(folder: Path) -> Rows:
    observed = as_bytes(degraded(filling((528, 528)), BLUR, SIGMA)[0])
    iio.imwrite(source := folder / "a.png", observed)
    np.save(folder / "k.npy", kernel_of(BLUR))
    ours = (*TVIS, "restore", source, "--blur", BLUR)
    theirs, given, automatic = race(
        partial(
            run, sys.executable, "-c", RICHARDSON_LUCY, source, folder / "k.npy", folder / "b.png"
        ),
        partial(run, *ours, "--lambda", LAMBDA),
        partial(run, *ours),
    )
    yield (
        f"The command over a Richardson-Lucy script ({theirs:.1f} s), 512x512, lambda given",
        given / theirs,
    )
    yield "The same with automatic lambda", automatic / theirs
    if not hasattr(os, "sched_setaffinity") or usable_cpus() < 2:
        return
    (folder / "many").mkdir()
    for index, (top, left) in enumerate(np.random.default_rng(0).integers(0, 384, (200, 2))):
        iio.imwrite(folder / f"many/{index}.png", observed[top : top + 128, left : left + 128])

    def batch(workers: int) -> None:
        allowed = os.sched_getaffinity(0)
        os.sched_setaffinity(0, sorted(allowed)[:workers])
        run(*TVIS, "restore", folder / "many", "-o", folder / "out", "--blur", BLUR, "-j", workers)
        os.sched_setaffinity(0, allowed)

    one, two = race(partial(batch, 1), partial(batch, 2), rounds=2)
    yield f"200 images of 128x128: one core ({one:.0f} s) over two workers", one / two


def main() -> None:
    describe_machine()
    header = ("Size", "Peer", "Its steps", "Its seconds", "Our steps", "Our seconds", "Ratio")
    title = f"Time to an objective within {EXCESS:g} of the minimum"
    table(title, (*header, "With estimates"), against_peers())
    with tempfile.TemporaryDirectory() as folder:
        rows = (
            row
            for rows in (cost_of_a_step(), default_path(), whole_processes(Path(folder)))
            for row in rows
        )
        table("Costs", ("Measure", "Ratio"), rows)


if __name__ == "__main__":
    main()
