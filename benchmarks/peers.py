"""One periodic, isotropic problem, and the solvers that race on it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pylops
import pyproximal
from scipy import fft
from sporco.admm.tvl2 import TVL2Deconv

from benchmarks.common import kernel_of
from tvis_cli import restore
from tvis_cli.model.arrays import Array
from tvis_cli.model.gradient import divergence, gradient

BLUR, SIGMA, LAMBDA, EXCESS = "gaussian:2", 0.01, 0.001, 1e-3
Watch = Callable[[Array], None] | None


class _EnoughError(Exception):
    pass


@dataclass
class Race:
    observed: Array

    @cached_property
    def placed_kernel(self) -> Array:
        kernel = kernel_of(BLUR)
        padded = np.pad(
            kernel, [(0, n - k) for n, k in zip(self.observed.shape, kernel.shape, strict=True)]
        )
        return np.roll(padded, [-(taps // 2) for taps in kernel.shape], (0, 1))

    @cached_property
    def response(self) -> Array:
        return fft.rfft2(self.placed_kernel)

    def objective(self, image: Array) -> float:
        """In float64, the same for every solver."""
        image = image.reshape(self.observed.shape).astype(float)
        blurred = fft.irfft2(fft.rfft2(image, workers=-1) * self.response, image.shape, workers=-1)
        tv = np.hypot(*gradient(image, wraps=True)).sum()
        return float(0.5 * np.sum((blurred - self.observed) ** 2) + LAMBDA * tv)

    def tvis(self, steps: int, estimates: bool = False) -> Any:
        """`estimates` measures the noise and looks for margins, which no peer does."""
        return restore(
            self.observed,
            BLUR,
            lam=LAMBDA,
            noise_sigma=None if estimates else SIGMA,
            margins="keep" if estimates else "restore",
            directions=np.inf,
            boundary="periodic",
            tol=0,
            max_iter=steps,
        )

    @cached_property
    def target(self) -> float:
        return (1 + EXCESS) * self.objective(self.tvis(400).image)

    def tvis_steps(self) -> int:
        steps = next(row.iteration for row in self.tvis(100).history if row.objective < self.target)
        assert self.objective(self.tvis(steps).image) < self.target * (1 + 1e-6)
        return steps

    def steps_needed(
        self, solver: Callable[[int, Watch], None], most: int, seconds: float
    ) -> int | None:
        objectives, deadline = [], time.monotonic() + seconds

        def watch(image: Array) -> None:
            objectives.append(self.objective(image))
            if objectives[-1] < self.target or time.monotonic() > deadline:
                raise _EnoughError

        try:
            solver(most, watch)
        except _EnoughError:
            return len(objectives) if objectives[-1] < self.target else None
        return None

    def sporco(self, rho: float | None, steps: int, watch: Watch = None) -> None:
        """With `rho` None, its defaults, on the float64 that its examples use."""
        options: dict[str, Any] = {"MaxMainIter": steps, "RelStopTol": 0, "gEvalY": False}
        dtype = np.float64 if rho is None else np.float32
        if rho is not None:
            options |= {
                "rho": rho,
                "AutoRho": {"Enabled": False},
                "FastSolve": True,
                "RelaxParam": 1.8,
            }
        if watch:
            options["Callback"] = lambda solver: watch(solver.X)
        kernel, observed = self.placed_kernel.astype(dtype), self.observed.astype(dtype)
        TVL2Deconv(kernel, observed, LAMBDA, TVL2Deconv.Options(options)).solve()

    def pyproximal(self, tau: float | None, steps: int, watch: Watch = None) -> None:
        """Primal-dual. With `tau` None, equal steps and its own iterative prox for the data."""
        shape, size = self.observed.shape, self.observed.size
        response, observed = self.response.astype(np.complex64), self.observed.ravel()

        def filtered(values: Array, gain: Array) -> Array:
            return fft.irfft2(
                fft.rfft2(values.reshape(shape), workers=-1) * gain, shape, workers=-1
            ).ravel()

        differences = pylops.FunctionOperator(
            lambda u: gradient(u.reshape(shape), True).ravel(),
            lambda v: -divergence(v.reshape(2, *shape), True).ravel(),
            2 * size,
            size,
            dtype="float32",
        )
        blur = pylops.FunctionOperator(
            lambda u: filtered(u, response),
            lambda v: filtered(v, response.conj()),
            size,
            size,
            dtype="float32",
        )
        fit = pyproximal.L2(Op=blur, b=observed)
        if tau is not None:
            pull, gain = tau * (blur.H @ observed), 1 / (1 + tau * np.abs(response) ** 2)
            fit.prox = lambda u, _: filtered(u + pull, gain)
        tau = tau or 8**-0.5
        pyproximal.optimization.primaldual.PrimalDual(
            fit,
            pyproximal.L21(2, LAMBDA),
            differences,
            observed.copy(),
            tau,
            0.99 / 8 / tau,
            niter=steps,
            callback=watch,
        )
