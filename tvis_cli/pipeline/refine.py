"""The second stage: its strength for a whole picture, and its run on one plane of a tile."""

from dataclasses import replace

from tvis_cli.estimate.strength import measure_strength
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import Units
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.plan import Plan, PlanePlan
from tvis_cli.pipeline.sampling import crops_of, trials_on
from tvis_cli.solvers.outcome import Solution
from tvis_cli.solvers.refine.rounds import Refiner, Strength


def with_strengths(canvas: Canvas, plan: Plan) -> Plan:
    """Measured on the same crops whatever the tiles, so that no seam shows."""
    if canvas.settings.refine == "none" or plan.strengths is not None:
        return plan
    canvas = canvas.interior
    crops = crops_of(canvas, plan.kernel)

    def measured(index: int, plane: PlanePlan) -> Strength | None:
        trials = trials_on(canvas, plan.kernel, index, plane, crops)
        return measure_strength(
            trials, plane.lam, plane.noise_sigma, plane.black, canvas.settings.linear
        )

    first, *others = (measured(index, plane) for index, plane in enumerate(plan.planes))
    if canvas.is_opponent and first:  # cameras smear the noise of colour, which hides it
        others = [replace(first, noise=max(first.noise, own.noise if own else 0)) for own in others]
    return replace(plan, strengths=(first, *others))


def refined(
    refiner: Refiner, problem: Problem, units: Units, solution: Solution, strength: Strength
) -> Solution:
    """`problem` and `solution` are in `units`, and `strength` is on the scale of lambda."""
    strength = replace(strength, noise=strength.noise / units.contrast)
    if strength.loudness:
        levels, ratios = strength.loudness
        strength = replace(strength, loudness=(units.of(levels), ratios))
    return refiner.refined(problem, solution, strength)
