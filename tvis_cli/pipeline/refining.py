"""Hand the first stage's answers to the second, which knows no curve and works in its own units."""

from dataclasses import replace

from tvis_cli.model.areas import grown
from tvis_cli.model.arrays import Array
from tvis_cli.model.plan import Strength
from tvis_cli.model.planes import MIXING, OPPONENT
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import Units
from tvis_cli.runtime.stages import one_of
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.methods import Solution
from tvis_cli.solvers.refine.rounds import Refiner

_RIM_OF_HIGHLIGHT = 2  # pixels
# The inverse of MIXING, whose brightness is the channels' mean and so has their scale.
UNMIXING = OPPONENT * OPPONENT[0].sum()


def _without_curve(problem: Problem, solution: Solution) -> Problem:
    """The data as they would be, residual and all, if the stored values had been blurred."""
    residual = problem.observed - solution.prediction
    if problem.clipped is not None:
        # The rim of a highlight holds the first stage's outliers, which would ring here.
        residual[grown(problem.clipped, _RIM_OF_HIGHLIGHT)] = 0
    if problem.missing is not None:
        residual[problem.missing] = 0
    residual += solution.frame.blur(solution.estimate)
    return replace(problem, observed=residual, curve=None, clipped=None)


def refined(
    refiner: Refiner, problem: Problem, units: Units, solution: Solution, strength: Strength
) -> Solution:
    """`problem` and `solution` are in `units`, and `strength` on the scale of lambda."""
    by_level = strength.noise_level_function
    by_level = by_level and (units.of(by_level[0]), by_level[1])
    noise = strength.noise / units.contrast
    strength = replace(strength, noise=noise, noise_level_function=by_level)
    plain = _without_curve(problem, solution) if problem.curve else problem
    return refiner.refined(plain, solution, strength)


def _mix(planes: list[Array]) -> None:
    def work(band: slice) -> None:
        channels = [plane[band].copy() for plane in planes]
        for plane, weights in zip(planes, MIXING, strict=True):
            plane[band] = sum(w * own for w, own in zip(weights, channels, strict=True) if w)

    run_all(work, bands(*planes[0].shape))


class ThroughCurve:
    """Red, green and blue, which a curve keeps apart, are refined as brightness and colour."""

    def __init__(self) -> None:
        self._channels: dict[int, tuple[Problem, Units, Solution]] = {}

    def add(self, index: int, problem: Problem, units: Units, solution: Solution) -> None:
        plain = replace(_without_curve(problem, solution), floor=None)
        del solution.frame.response  # to free its memory meanwhile
        self._channels[index] = plain, units, replace(solution, recorded=None)

    def refined(self, effort: str, strength: Strength) -> list[Array]:
        """On the scale of lambda. `UNMIXING` has each one's weights in the channels."""
        channels = [self._channels.pop(index) for index in range(3)]
        scale = channels[1][1]
        for problem, units, solution in channels:
            for plane in (problem.observed, solution.estimate):
                plane *= units.contrast / scale.contrast
                plane += scale.level(units.mean)
        _mix([problem.observed for problem, _, _ in channels])
        _mix([solution.estimate for _, _, solution in channels])
        refiner, planes, frame = Refiner(effort), [], channels[0][2].frame
        for index in range(3):
            problem, _, solution = channels.pop(0)
            with one_of("plane", index, 3):
                picture = refined(
                    refiner, problem, scale, replace(solution, frame=frame), strength
                ).picture
            planes.append(
                (replace(scale, mean=0) if index else scale).restored(picture, picture.dtype)
            )
        return planes
