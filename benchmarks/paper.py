"""The experiments of Michailovich's paper, at its blur and noise levels. Pictures go to out/."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import (
    DATA,
    OUT,
    SAMPLES,
    as_bytes,
    best_over,
    degraded,
    grey,
    kernel_of,
    middle,
    psnr,
    read,
    table,
)
from tvis_cli import Result, restore
from tvis_cli.estimate.weight.map_rule import laplacian_scale
from tvis_cli.model.arrays import Array
from tvis_cli.model.degradation import sigma_for_psnr
from tvis_cli.model.frame import Frame
from tvis_cli.model.gradient import direction_weight, gradient_lengths, rotations
from tvis_cli.model.kernels import condition_number
from tvis_cli.reports.sheet import Panel, write_sheet
from tvis_cli.solvers.paper.tvis_operators import integration_filter
from tvis_cli.solvers.paper.wavelets import basis_pursuit

Rows = Iterator[tuple[object, ...]]
# The published iteration needs momentum to get near its fixed point in reasonable time.
TVIS = {"method": "tvis", "accelerate": "fista", "tol": 5e-4, "max_iter": 2500}
SWIS = {"method": "swis", "accelerate": "fista", "tol": 0, "max_iter": 150}


def halved(image: Array) -> Array:
    return image.reshape(len(image) // 2, 2, -1, 2).mean(axis=(1, 3))


def classic(name: str, stand_in: Array) -> tuple[str, Array]:
    label = name[3:].title()
    return (label, read(DATA / f"grey/{name}.png")) if DATA else (f"{label} (stand-in)", stand_in)


def save_sheet(path: Path, panels: list[Panel], columns: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as stream:
        write_sheet(stream, str(path), panels, columns)


@dataclass
class Experiment:
    name: str
    sharp: Array
    blur: str
    degraded_psnr: float

    @cached_property
    def sigma(self) -> float:
        return sigma_for_psnr(
            self.sharp, degraded(self.sharp, self.blur, 0, wrap=True)[0], self.degraded_psnr, 1
        )

    @cached_property
    def observed(self) -> Array:
        return degraded(self.sharp, self.blur, self.sigma, wrap=True)[0]

    @property
    def map_lambda(self) -> float:
        """As the paper has it: the true sigma, and beta from the sharp original."""
        return self.sigma**2 / laplacian_scale(gradient_lengths(self.sharp))

    def solve(self, lam: float, **options: Any) -> Result:
        return restore(self.observed, self.blur, lam=lam, boundary="periodic", **options)

    def score(self, image: Array) -> float:
        return psnr(image, self.sharp, clip=False)

    def best(self, around: float, **options: Any) -> tuple[float, float]:
        return best_over(lambda lam: self.score(self.solve(lam, **options).image), around, 3)

    def sheet(self, suffix: str, images: dict[str, Array]) -> None:
        shown = {"degraded": self.observed} | images
        panels = [
            Panel(as_bytes(image), f"{label}, {self.score(image):.1f} dB")
            for label, image in shown.items()
        ]
        save_sheet(OUT / f"paper/{self.name.split()[0].lower()}_{suffix}.png", panels, 4)


def against_lagged_diffusivity(experiments: list[tuple[Experiment, float]]) -> Rows:
    for experiment, lam in experiments:
        options = {"TVIS-1": TVIS | {"directions": 1}, "TVIS-3": TVIS, "MLD": {"method": "mld"}}
        images = {name: experiment.solve(lam, **flags).image for name, flags in options.items()}
        experiment.sheet("mld", images)
        gap = np.linalg.norm(images["TVIS-3"] - images["MLD"]) / np.linalg.norm(images["MLD"])
        scores = map(experiment.score, (experiment.observed, *images.values()))
        yield experiment.name, f"{lam:.3g}", *scores, f"{gap:.2%}", experiment.best(lam)[0]


def against_wavelets(experiments: list[tuple[Experiment, dict[str, float]]]) -> Rows:
    for experiment, stated in experiments:
        images = {}
        for name, wavelet in (("TVIS-3", None), ("SWIS-SYM1", "sym1"), ("SWIS-SYM4", "sym4")):
            options, lam = TVIS, experiment.map_lambda
            if wavelet:
                options = SWIS | {"wavelet": wavelet}
                lam = experiment.sigma**2 / laplacian_scale(
                    basis_pursuit(experiment.sharp, wavelet)
                )
            images[name] = experiment.solve(lam, **options).image
            # Split shrinkage has the same minimiser as TVIS, and makes the search quick.
            best, best_lam = experiment.best(0.5 * experiment.sigma, **(options if wavelet else {}))
            at_stated = (
                experiment.score(experiment.solve(stated[name], **options).image) if stated else "-"
            )
            yield (
                experiment.name,
                name,
                at_stated,
                f"{lam:.3g}",
                experiment.score(images[name]),
                f"{best_lam:.3g}",
                best,
            )
        experiment.sheet("swis", images)


def diagrams(images: dict[str, Array]) -> None:
    figure = Figure(figsize=(11, 5.6), dpi=90, layout="constrained")
    top, bottom = figure.subplots(2, 4)
    grid = np.linspace(-1, 1, 201)
    vectors = np.array(np.meshgrid(grid, grid))
    for axes, directions in zip(top, (1, 3, math.inf), strict=False):
        length = np.hypot(*vectors)
        if directions != math.inf:
            length = direction_weight(directions) * np.abs(
                np.tensordot(rotations(directions), vectors, 1)
            ).sum(axis=0)
        axes.contour(grid, grid, length, np.arange(0.2, 1.1, 0.2))
        axes.set(title=f"I(a, b; L = {directions})", aspect=1)
    gain = np.abs(integration_filter(Frame((256, 256), np.ones((1, 1)), "periodic", float)))
    whole = np.fft.fftshift(np.hstack([gain, gain[:, -2:0:-1]]))
    figure.colorbar(top[3].imshow(whole, norm="log", extent=(-0.5, 0.5, -0.5, 0.5)))
    top[3].set_title(f"|Wi|, largest {gain.max():.1f}")
    for axes, (name, wavelet) in zip(
        bottom, ((n, w) for n in images for w in ("sym1", "sym4")), strict=True
    ):
        axes.hist(basis_pursuit(images[name], wavelet).ravel(), 101, range=(-0.5, 0.5), log=True)
        axes.set_title(f"{name}, {wavelet}")
    (OUT / "paper").mkdir(parents=True, exist_ok=True)
    figure.savefig(OUT / "paper/diagrams.png")


def main() -> None:
    camera, coffee = halved(read(SAMPLES / "camera.png")), grey(read(SAMPLES / "coffee.png"))
    glomerulus = Experiment("Glomerulus (stand-in)", coffee[130:386, 330:586], "gaussian:0.8", 21.3)
    peppers = Experiment(*classic("03_peppers", middle(coffee, 256)), "gaussian:1.2", 24.5)
    cameraman = Experiment(*classic("01_cameraman", camera), "gaussian:0.8", 22.4)
    phantom = Experiment("Shepp-Logan", read(SAMPLES / "phantom.png"), "gaussian:1.2", 19.0)
    blurs = ("gaussian:0.8", "gaussian:1.2")
    table(
        "Condition numbers", ("Blur", "Ours"), ((b, condition_number(kernel_of(b))) for b in blurs)
    )
    table(
        "TVIS against lagged diffusivity, PSNR",
        (
            "Image",
            "Lambda",
            "Degraded",
            "TVIS-1",
            "TVIS-3",
            "MLD",
            "TVIS-3 from MLD",
            "L = 3, best lambda",
        ),
        against_lagged_diffusivity([(glomerulus, 0.028), (peppers, peppers.map_lambda)]),
    )
    stated = {"TVIS-3": 0.024, "SWIS-SYM1": 0.1335, "SWIS-SYM4": 0.1505}
    table(
        "TVIS against SWIS, PSNR",
        ("Image", "Method", "At the paper's lambda", "MAP lambda", "At it", "Best lambda", "At it"),
        against_wavelets([(cameraman, stated), (phantom, {})]),
    )
    diagrams({"camera": camera, "phantom": phantom.sharp})


if __name__ == "__main__":
    main()
