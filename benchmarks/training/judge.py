"""Examples for the network that judges a restoration, and its loss.

Each is a simulated capture that the solver has restored with a right, a rough or a wrong kernel.
"""

import numpy as np
from scipy import ndimage, signal

from benchmarks.training import camera
from benchmarks.training.drawings import clouds, log_uniform
from benchmarks.training.reader import in_cells, laplace, random_window, widths
from tvis_cli.estimate.blur.shapes import pruned
from tvis_cli.estimate.gauge.features import of_change
from tvis_cli.model.curve import Curve
from tvis_cli.model.kernels import centre_offset, without_zeros
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import normalised
from tvis_cli.solvers.methods import Controls, solver_for, unreported

_LEFT_BY_DENOISING = 0.3  # of the noise's variance
_LEAST_ERROR = 0.004  # is added to every error, since less does not show
ANSWERS = 4


def _centred(kernel):
    kernel = np.pad(kernel, 4)
    kernel = ndimage.shift(kernel, np.negative(centre_offset(kernel)), order=1)
    return without_zeros(kernel / kernel.sum())


def _as_found(rng, kernel):
    """With uneven light along it, without its faint parts, and at times too thick."""
    kernel = ndimage.gaussian_filter(np.pad(kernel, 3), rng.uniform(0, 0.7))
    lumps = np.exp(rng.uniform(0.05, 0.7) * clouds(rng, kernel.shape, rng.uniform(0.5, 3)))
    return _centred(pruned(kernel ** rng.uniform(0.7, 1.4) * lumps, rng.uniform(0.03, 0.4)))


def _with_false_tail(rng, kernel):
    """As the scene's own lines draw."""
    path = camera.random_path(rng, log_uniform(rng, 6, 24))
    tail = camera.along(np.vstack([path, np.tile(path[0], (int(log_uniform(rng, 80, 800)), 1))]))
    return _centred(pruned(signal.convolve(kernel, tail, method="direct"), 0.01))


def _distorted(rng, kernel):
    """As the blur of another part of the frame is."""
    kernel = np.pad(ndimage.gaussian_filter(np.pad(kernel, 1), 0.3), len(kernel) // 2 + 1)
    doubt = log_uniform(rng, 0.05, 0.5)
    angle, middle = rng.normal(0, doubt), np.full(2, len(kernel) // 2)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    matrix = turn * np.exp(np.clip(rng.normal(0, doubt), -0.6, 0.8))
    kernel = ndimage.affine_transform(kernel, matrix, middle - matrix @ middle, order=1)
    return _centred(pruned(kernel, 0.01))


def _kernels(rng):
    """The true one, and the one that is taken for it."""
    true, kind = camera.random_kernel(rng), rng.random()
    if kind < 0.17:
        return true, true
    if kind < 0.22:
        return true, _with_false_tail(rng, true)
    if kind < 0.45:
        return true, _as_found(rng, true)
    if kind < 0.68:
        return true, _distorted(rng, true)
    if kind < 0.78:
        width = max(widths(true).mean() * log_uniform(rng, 0.4, 1.3), 0.5)
        return true, camera.round_kernel(rng.choice(["disk", "gaussian", "gaussian"]), width)
    other = min((camera.random_kernel(rng) for _ in range(2)), key=len)
    return true if kind < 0.88 else camera.SHARP, _as_found(rng, other)


def _restored(rng, stored, kernel, lam, has_curve):
    curve = Curve(contrast=rng.uniform(0, 0.07)) if has_curve else None
    clipped = stored > 0.99 if has_curve or rng.random() < 0.5 else None
    problem = Problem(observed=stored, kernel=kernel, lam=lam, curve=curve, clipped=clipped)
    problem, units = normalised(problem)
    solution = solver_for("split")(problem, Controls(tol=0, max_iter=24), unreported)
    return units.restored(solution.picture, np.dtype(np.float32)).clip(0, 1)


def example(rng, scenes):
    scene = max((scenes.natural(rng, grey_share=1) for _ in range(2)), key=np.std)
    (true, taken), kind = _kernels(rng), rng.random()
    sharp = camera.subject_mask(rng) if rng.random() < 0.1 else np.float32(0)

    def blur(light):
        return sharp * light + (1 - sharp) * camera.blurred(light, true)

    level = float(log_uniform(rng, 0.001, 0.05 if rng.random() < 0.3 else 0.012))
    if kind < 0.09:  # its softness is its own, and is taken for a blur
        true, taken = camera.SHARP, camera.round_kernel("gaussian", rng.uniform(0.6, 1.7))
        taken = _as_found(rng, taken) if rng.random() < 0.4 else taken
    if kind < 0.04:
        capture = camera.by_phone(rng, scene)
    elif kind < 0.17:
        capture = camera.at_high_iso(rng, scene, blur)
    else:
        capture = (camera.by_camera if kind < 0.75 else camera.by_software)(rng, scene, blur, level)
    stored, _, noiseless, truth = (np.float32(values[..., 0]) for values in capture)
    lam = max(
        log_uniform(rng, 1e-4, 5e-3), np.std(stored - noiseless) * log_uniform(rng, 0.02, 0.6)
    )
    restored = _restored(
        rng, stored, taken, float(lam), rng.random() < (0.5 if kind < 0.75 else 0.1)
    )
    window = random_window(rng)
    denoised = (noiseless - truth) ** 2 + _LEFT_BY_DENOISING * (stored - noiseless) ** 2
    before, after = (
        np.log(in_cells(squares[window]).clip(0) + _LEAST_ERROR**2) / 2
        for squares in (denoised, (restored - truth) ** 2)
    )
    features = of_change(*(values[window][None, ..., None] for values in (stored, restored)))
    return features[0], np.array([before, after - before])


def loss(answers, labels):
    errors = answers[:, :2] - labels
    return laplace(errors[:, :1], answers[:, 2]) / 2 + laplace(errors[:, 1:], answers[:, 3])
