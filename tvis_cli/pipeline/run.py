"""A restoration from start to end, for every command and for Python."""

from dataclasses import dataclass, replace

from tvis_cli.model.arrays import Window
from tvis_cli.model.observation import Observation
from tvis_cli.model.plan import Plan, Tiling
from tvis_cli.notice import Notice
from tvis_cli.pipeline.advice import advice, on_bleaching, on_plan
from tvis_cli.pipeline.apply import Solved, apply
from tvis_cli.pipeline.decide import decide
from tvis_cli.pipeline.rehearsal import is_small, rehearse
from tvis_cli.pipeline.result import Progress
from tvis_cli.pipeline.revise import revise
from tvis_cli.pipeline.symptoms import symptoms_of
from tvis_cli.pipeline.tiles import surroundings
from tvis_cli.runtime.stages import stage


@dataclass(frozen=True)
class Run:
    plan: Plan  # as it was in the end
    solved: Solved | None  # None if only the plan was asked for
    warnings: tuple[Notice, ...]


def _solved_crop(observation: Observation, plan: Plan, crop: Window) -> Solved:
    """With its surroundings, so that it looks as it will in the whole picture."""
    around, inner = surroundings(crop, observation.shape, plan)
    solved = apply(plan.planes_of(observation).cropped(around), replace(plan, tiling=Tiling()))
    return replace(solved, image=solved.image[inner])


def run(
    observation: Observation,
    plan: Plan,
    *,
    max_memory: int | None = None,
    progress: Progress | None = None,
    only_plan: bool = False,
    only_crop: Window | None = None,
    is_divided: bool = False,
) -> Run:
    """`plan` may be a draft, a saved plan, or anything between.

    With `only_plan`, `is_divided` says that the observation is a sample of a volume that will be
    solved in tiles, and never as a whole.
    """

    def decided(draft: Plan) -> Plan:
        with stage("", 0, 0):
            return decide(observation, draft, max_memory)

    plan = decided(plan)
    if only_plan or not is_small(plan.planes_of(observation), plan):
        while better := revise(plan, rehearse(plan.planes_of(observation), plan, is_divided)):
            plan = decided(better)
    if only_plan or only_crop:
        solved = _solved_crop(observation, plan, only_crop) if only_crop else None
        planes = plan.planes_of(observation)
        bleaching = on_bleaching(planes, plan) if is_divided else ()
        return Run(plan, solved, (*on_plan(plan), *planes.survey.warnings, *bleaching))
    while True:
        planes = plan.planes_of(observation)
        solved = apply(planes, plan, progress)
        symptoms = symptoms_of(planes, solved.image, plan, solved.converged)
        if not (better := revise(plan, symptoms)):
            return Run(plan, solved, advice(planes, plan, solved, symptoms))
        solved = None  # two results would not fit the memory budget
        plan = decided(better)
