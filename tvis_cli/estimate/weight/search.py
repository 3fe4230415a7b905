"""Walking over lambda in octaves, with the same crops solved at each."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tvis_cli.estimate.echoes import roughening
from tvis_cli.estimate.weight.trial import Trial
from tvis_cli.runtime.threads import run_all

# A smaller solve is mostly Python, and threads would only queue for its lock.
_THREADED_FROM_PIXELS = 20_000
_USUAL_ROUGHENING = 1.25  # at the best lambda, nine in ten results roughen blank areas less
_ROUGHENING_OF_ECHOES = 2.5  # from which a result surely holds echoes
_ROUGHENING_IF_CALM = 0.8  # to which a larger lambda then brings it
_MOST_CALMING_OCTAVES = 4


class Search:
    """Octave n stands for lambda = unit * 2^n."""

    def __init__(self, trials: list[Trial], unit: float, octaves: range) -> None:
        self._trials, self._unit, self._octaves = trials, unit, octaves
        self._measured: dict[tuple[Callable[..., Any], int], Any] = {}

    def lam(self, octave: float) -> float:
        return float(self._unit * 2.0**octave)

    def octave(self, lam: float) -> float:
        return math.log2(lam / self._unit)

    def _each(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        if self._trials[0].problem.observed.size < _THREADED_FROM_PIXELS:
            return [work(task) for task in tasks]
        return run_all(work, tasks)

    def pooled(self, measure: Callable[[Trial, float], Any], octaves: Sequence[int]) -> list[Any]:
        """`measure` at each of `octaves`, averaged over the crops. None is taken twice."""
        new = [octave for octave in octaves if (measure, octave) not in self._measured]
        if new:
            self._each(lambda trial: trial.prepare(self.lam(new[0])), self._trials)
        tasks = [(octave, trial) for octave in new for trial in self._trials]
        values = self._each(lambda task: measure(task[1], self.lam(task[0])), tasks)
        for (octave, trial), value in zip(tasks, values, strict=True):
            so_far = self._measured.get((measure, octave), 0.0)
            self._measured[measure, octave] = so_far + trial.share * np.asarray(value)
        return [self._measured[measure, octave] for octave in octaves]

    def nearest(self, octave: float) -> int:
        return min(max(round(octave), self._octaves[0]), self._octaves[-1])

    def best(
        self,
        measure: Callable[[Trial, float], Any],
        start: float,
        score: Callable[[Any], float] = float,
    ) -> float:
        """Walk downhill from `start`, then place the minimum between its two neighbours."""
        here = self.nearest(start)
        while True:
            near = [octave for octave in (here, here + 1, here - 1) if octave in self._octaves]
            scores = dict(zip(near, map(score, self.pooled(measure, near)), strict=True))
            lowest = min(scores, key=scores.__getitem__)
            if scores[lowest] == math.inf and here + 1 in scores:  # far too small
                lowest = here + 1
            elif not scores[lowest] < scores[here]:
                break
            here = lowest
        if len(scores) < 3 or math.inf in scores.values():
            return here
        below, above = scores[here - 1] - scores[here], scores[here + 1] - scores[here]
        return here + (0.5 * (below - above) / (below + above) if below + above > 0 else 0)

    def calmed(self, lam: float) -> float:
        """`lam`, or the higher one at which blank areas stay free of echoes."""
        octave, trials = self.octave(lam), self._trials
        start = math.floor(octave)
        before = [trial.input_roughness() for trial in trials]
        levels = [trial.residual_level(self.lam(self.nearest(octave))) for trial in trials]
        noise = np.repeat(levels, [len(part) for part in before])

        def at(step: int) -> float:
            after = self._each(lambda trial: trial.ripples(self.lam(start + step)), trials)
            return roughening(np.concatenate(before), np.concatenate(after), noise)

        if np.interp(octave - start, (0, 1), (at(0), at(1))) <= _USUAL_ROUGHENING:
            return lam
        octaves = start + np.arange(_MOST_CALMING_OCTAVES + 2)
        squares = np.minimum.accumulate([at(step) ** 2 for step in range(len(octaves))])
        # What no lambda removes is the scene's own: faint edges, or print beside blank paper.
        echoes = np.sqrt(squares - squares[-1])
        found = np.interp(octave, octaves, echoes)
        wanted = np.interp(
            found,
            (_USUAL_ROUGHENING, _ROUGHENING_OF_ECHOES),
            (_USUAL_ROUGHENING, _ROUGHENING_IF_CALM),
        )
        wanted *= max(squares[-1], 1)  # and echoes hide in it
        calm = float(np.interp(-wanted, -echoes, octaves))
        return self.lam(calm) if calm > octave + 1e-9 else lam
