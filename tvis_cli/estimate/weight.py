"""Choosing lambda: the paper's MAP rule, and a search that refines it.

The search works in octaves from the MAP value and solves small crops at each.

* Monte Carlo SURE estimates the error of the blurred estimate without the truth. It is nearly
  ideal when the noise is white and the kernel exact.
* The whitest residual needs no sigma. With white noise it lands one or two octaves above SURE.
  With JPEG or a measured kernel SURE falls far below it, and the size of that gap says how
  little SURE is to be trusted.
* A camera's noise reduction leaves blotches that mislead both. They show where the picture is
  blank, so lambda is raised while deblurring makes blank areas much rougher than they were.
* Impulse noise has no variance to speak of, so pixels are held out and predicted instead.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tvis_cli.estimate.trial import PATCH, Trial
from tvis_cli.model.arrays import Array
from tvis_cli.runtime.threads import run_all

# Lambda over contrast. Outside this range nothing more is gained or smoothed.
_LOWEST, _LOWEST_START, _HIGHEST = 2.0**-16, 2.0**-11, 2.0**3
# Octaves of SURE below the whitest residual: trusted up to the first, ignored from the second.
_GAP_TRUSTED, _GAP_HOPELESS = 2, 5
_ABOVE_WHITEST = 0.2
# Roughening of blank areas: to be expected up to the first, surely amplified noise from the second.
_ROUGHENING_USUAL, _ROUGHENING_NOISY = 2.5, 5.0
_LEAST_BLANK_SHARE = 0.1
_THREADED_FROM_PIXELS = 40_000
# Faint noise cannot be told from a sharp picture's own grain. Smoothing too little forgoes a small
# gain, smoothing too much does harm, so lambda is cut: sigma over contrast, and the share kept.
_FAINT_NOISE = ((0.06, 0.13), (0.5, 1.0))
_BARELY_BLURRED = 0.8  # of the light left in the brightest pixel
# Below this range the fit creeps towards the impulses too slowly for a trial to show it.
_IMPULSE_START, _IMPULSE_OCTAVES = 0.25, range(-3, 3)


def laplacian_scale(values: Array) -> float:
    """The paper's beta: the scale of a Laplacian with the variance of `values`."""
    return math.sqrt(0.5 * float(np.var(values, dtype=float))) if values.size else 0.0


def gradient_lengths(plane: Array) -> Array:
    """|grad g| for the paper's backward differences, where both are known."""
    plane = plane.astype(float)
    down = np.diff(plane, axis=0, prepend=plane[:1])
    across = np.diff(plane, axis=1, prepend=plane[:, :1])
    lengths = np.hypot(down, across)
    return np.asarray(lengths[np.isfinite(lengths)])


def map_weight(sigma: float, beta: float) -> float:
    return sigma**2 / beta if beta else 0.0


@dataclass(frozen=True, kw_only=True)
class _Search:
    trials: list[Trial]
    anchor: float

    def lam(self, octave: float) -> float:
        return float(self.anchor * 2.0**octave)

    def _each(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        # A small solve is mostly Python, and threads would only queue for its lock.
        small = self.trials[0].problem.observed.size < _THREADED_FROM_PIXELS
        return [work(task) for task in tasks] if small else run_all(work, tasks)

    def best(self, score: Callable[[Trial, float], float], start: int, octaves: range) -> float:
        """Walk downhill from `start`, then place the minimum between its two neighbours."""
        known: dict[int, float] = {}

        def evaluate(wanted: list[int]) -> None:
            wanted = [octave for octave in wanted if octave not in known and octave in octaves]
            tasks = [(octave, trial) for octave in wanted for trial in self.trials]
            scores = self._each(lambda task: score(task[1], self.lam(task[0])), tasks)
            for (octave, trial), value in zip(tasks, scores, strict=True):
                known[octave] = known.get(octave, 0.0) + trial.share * value

        here = min(max(start, octaves[0]), octaves[-1])
        while True:
            evaluate([here, here - 1, here + 1])
            lowest = min(known, key=known.__getitem__)
            if known[lowest] >= known[here]:
                break
            here = lowest
        if here - 1 not in known or here + 1 not in known:
            return here
        below, above = known[here - 1] - known[here], known[here + 1] - known[here]
        return here + (0.5 * (below - above) / (below + above) if below + above > 0 else 0)

    def calmed(self, octave: float) -> float:
        """`octave`, or the higher one at which blank areas come out no rougher than they were."""
        start = math.floor(octave)
        patches = sum(trial.problem.observed.size for trial in self.trials) / PATCH**2

        def roughening(at: int) -> float:
            parts = self._each(lambda s: s.roughening(self.lam(at), self.lam(start)), self.trials)
            ratios = np.concatenate(parts)
            enough = len(ratios) >= max(_LEAST_BLANK_SHARE * patches, 8)
            return math.log2(np.median(ratios) + 1e-6) if enough else 0.0

        logs = [roughening(start)]
        usual, noisy = math.log2(_ROUGHENING_USUAL), math.log2(_ROUGHENING_NOISY)
        while logs[0] > usual and logs[-1] > 0 and len(logs) < 8:
            logs.append(roughening(start + len(logs)))
        octaves = start + np.arange(len(logs))
        calm = np.interp(0, np.maximum.accumulate(np.negative(logs)), octaves)
        need = np.interp(np.interp(octave, octaves, logs), (usual, noisy), (0, 1))
        return octave + float(need * max(calm - octave, 0))


def search_weight(
    trials: list[Trial],
    lam_map: float,
    sigma: float,
    *,
    sigma_is_estimated: bool,
    gain: float = 0.0,
    at_least: float | None = None,
) -> float:
    """The best lambda for a plane. `gain` is that of photon noise.

    `at_least` is for colour differences: cameras and JPEG smear their noise, which hides it from
    every estimate, so they get no less than the brightness does.
    """
    first = trials[0].problem
    is_noiseless = first.kernel.size == 1 and first.noise != "impulse" and sigma == 0
    if is_noiseless or not any(trial.problem.observed.any() for trial in trials):
        return at_least or 0.0
    if first.noise == "impulse":
        search = _Search(trials=trials, anchor=_IMPULSE_START)
        return search.lam(search.best(Trial.prediction_error, 0, _IMPULSE_OCTAVES))

    unit = math.sqrt(sum(trial.share * trial.units.contrast**2 for trial in trials))
    if first.noise == "poisson":  # whose misfit is about a squared error over the mean signal
        signal = sum(t.share * -t.problem.black * t.units.contrast for t in trials) or unit
        sigma, lam_map, unit = 0.0, lam_map / signal, unit / signal
    search = _Search(trials=trials, anchor=min(max(lam_map, _LOWEST_START * unit), unit))
    low, high = (round(math.log2(limit * unit / search.anchor)) for limit in (_LOWEST, _HIGHEST))

    def risk(trial: Trial, lam: float) -> float:
        return trial.risk(lam, sigma, gain)

    # Without blur, texture colours the residual at every lambda; so does uneven photon noise.
    if first.kernel.max() > _BARELY_BLURRED or first.noise == "poisson":
        caution = np.interp(sigma / unit, *_FAINT_NOISE) if sigma and sigma_is_estimated else 1
        best = search.lam(search.best(risk, 0, range(low, high + 1)))
        return max(float(caution) * best, at_least or 0.0)
    if at_least:
        search = _Search(trials=trials, anchor=at_least)
        return search.lam(search.calmed(search.best(risk, 1, range(8))))
    whitest = search.best(Trial.colour, -1, range(low, high + 1))
    lowest = max(math.floor(whitest) - _GAP_HOPELESS, low)
    sure = search.best(risk, round(whitest) - 1, range(lowest, high + 1))
    shift = np.interp(
        whitest - sure, (_GAP_TRUSTED, _GAP_HOPELESS), (-_GAP_TRUSTED, _ABOVE_WHITEST)
    )
    return search.lam(search.calmed(max(sure, whitest + float(shift))))
