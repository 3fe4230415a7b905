"""Rounds of an inverse filter on the residual and a shrinkage of groups, from the TV estimate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame
from tvis_cli.model.plan import PATCH, Strength
from tvis_cli.model.problem import Problem
from tvis_cli.runtime.compiling import kernel as compiled
from tvis_cli.runtime.stages import reached
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.methods import Solution
from tvis_cli.solvers.refine.groups import Groups, find_groups
from tvis_cli.solvers.refine.shrinkage import COSINES, add_noise_sums

F = np.float32


@dataclass(frozen=True, kw_only=True)
class Effort:
    rounds: int
    colour_rounds: int  # for a colour difference, which has little texture of its own
    group: int  # patches
    radius: int  # of the search
    rounds_a_matching: int
    caution: float  # a factor on the variance: larger groups fit more of the pilot's noise


EFFORTS = {
    "fast": Effort(
        rounds=5, colour_rounds=2, group=16, radius=12, rounds_a_matching=5, caution=1.0
    ),
    "best": Effort(
        rounds=8, colour_rounds=8, group=32, radius=16, rounds_a_matching=2, caution=1.2
    ),
}


# From the first round to the last the filter grows more cautious, and the shrinkage less.
_FIRST_DAMPING, _FIRST_VARIANCE, _LAST_VARIANCE = 0.35, 2.6, 0.62
_FIRST_DAMPING_OF_FEW = 0.15  # for a plane with fewer rounds
# The error that is left where the blur has no gain, at a model error of 0 and of 1.
_UNSEEN_ERROR = (0.17, 0.38)
# The share of TV's estimate that is kept, likewise. Its errors are unlike this stage's.
_KEPT_SHARE = (0.1, 0.32)
# And the share of a mean patch's variance that counts. Echoes repeat, and so do not average out.
_MEAN_PATCH_VARIANCE = (0.2, 1.0)
_MOMENTUM = 0.7
# Patches are matched on the previous picture, moved this far towards the noisy one.
_NOISY_SHARE = 0.36
_MARGIN = 8
# Each matching lays its reference patches on another grid.
_FIRST_REFERENCES = (0, 2, 1, 3)


def _cosine_variances(kernel: Array, damping: float, model_error: float) -> Array:
    """Of the filtered picture's error in each of a patch's cosines, for noise of variance 1."""
    side = max(64, *kernel.shape)
    power = np.abs(np.fft.fft2(kernel, (side, side))) ** 2
    unseen = np.interp(model_error, (0, 1), _UNSEEN_ERROR)
    bands = np.abs(np.fft.fft(COSINES, side)) ** 2 / side
    error = (power + unseen * damping) / (power + damping) ** 2
    return np.einsum("ai,ib->ab", bands, np.einsum("ij,bj->ib", error, bands))


def _between(first: Array, second: Array, share: float, out: Array) -> Array:
    """That share of the way from one to the other."""

    def work(band: slice) -> None:
        np.add(first[band], F(share) * (second[band] - first[band]), out=out[band])

    run_all(work, bands(*out.shape))
    return out


class _Workspace:
    """Planes that every round uses again. Fresh memory costs more than most steps do."""

    def __init__(self, frame: Frame) -> None:
        self.residual = np.empty(frame.shape, F)
        self.spectrum = np.empty(frame.transform.spectrum_shape, F)
        padded = tuple(length + 2 * _MARGIN for length in frame.support)
        self.padded, self.sums = np.empty((2, *padded), F), np.empty((2, *padded), F)


def _filter_residual(
    frame: Frame, problem: Problem, estimate: Array, damping: float, room: _Workspace
) -> None:
    """Move `estimate` towards the data, in place."""
    is_blurred, (rows, columns) = frame.kernel.size > 1, frame.image_shape
    transform, residual = frame.transform, room.residual
    coefficients = transform.coefficients(room.spectrum)

    def filtered(values: Array, gain: Callable[[Array], Array]) -> Array:
        def work(band: slice) -> None:
            coefficients[band] *= gain(frame.response[band])

        transform.forward(values, room.spectrum)
        run_all(work, bands(*room.spectrum.shape))
        return transform.inverse(room.spectrum, residual)

    predicted = filtered(estimate, lambda response: response) if is_blurred else estimate

    def subtract(band: slice) -> None:
        own = np.subtract(
            problem.observed[band], predicted[band, :columns], out=residual[band, :columns]
        )
        if problem.clipped is not None:
            np.maximum(own, 0, out=own, where=problem.clipped[band])
        if problem.missing is not None:
            own[problem.missing[band]] = 0

    def add(band: slice) -> None:
        estimate[band] += residual[band] if is_blurred else residual[band] / F(1 + damping)

    run_all(subtract, bands(rows, columns))
    residual[rows:] = residual[:, columns:] = 0
    if is_blurred:
        filtered(residual, lambda h: h.conj() * (1 / (h.real**2 + h.imag**2 + F(damping))))
    run_all(add, bands(*frame.shape))


def _with_margin(frame: Frame, estimate: Array, out: Array) -> Array:
    inside = np.s_[_MARGIN:-_MARGIN]
    out[inside, inside] = estimate[: frame.support[0], : frame.support[1]]
    mode: Any = "wrap" if frame.boundary == "periodic" else "symmetric"
    for lines, length in zip((out, out.T), frame.support, strict=True):
        sources = _MARGIN + np.pad(np.arange(length), _MARGIN, mode)
        lines[:_MARGIN], lines[-_MARGIN:] = lines[sources[:_MARGIN]], lines[sources[-_MARGIN:]]
    return out


@compiled
def _take_out(new: Array, old: Array, sums: Array, above: Array, start: int, stop: int) -> None:
    """Subtract the patches' mean noise from those rows. A pixel in no patch stays as it was."""
    noise, trusts, width = sums[0], sums[1], sums.shape[2]
    for i in range(start, stop):
        for j in range(width):
            total = F(0)
            for row in range(PATCH):
                total += trusts[np.uint64(i + _MARGIN - row), j]
            above[j] = total
        for j in range(width - 2 * _MARGIN):
            weight = F(0)
            for column in range(PATCH):
                weight += above[np.uint64(j + _MARGIN - column)]
            own = noise[np.uint64(i + _MARGIN), np.uint64(j + _MARGIN)]
            new[i, j] = new[i, j] - own / weight if weight > 0 else old[i, j]


def _local_variances(frame: Frame, estimate: Array, by_level: tuple[Array, Array]) -> Array:
    """The filter spreads a bright part's noise as far as the blur reaches."""
    from scipy import ndimage

    levels = _with_margin(frame, frame.first_guess(frame.blur(estimate)), _Workspace(frame).sums[0])
    reach = [PATCH + taps for taps in frame.kernel.shape]
    return np.asarray(ndimage.uniform_filter(np.interp(levels, *by_level).astype(F), reach))


class Refiner:
    """For the planes of one tile that share their groups. The first plane finds them, and
    the others are colour differences."""

    def __init__(self, effort: str) -> None:
        self._effort = EFFORTS[effort]
        self._groups: list[Groups] = []
        self._relative_variances: Array | None = None

    def _groups_for(self, number: int, noisy: Array, pilot: Array, spare: Array) -> Groups:
        effort = self._effort
        matching = number // effort.rounds_a_matching
        if matching == len(self._groups):
            guide = _between(pilot, noisy, _NOISY_SHARE, out=spare)
            first = _FIRST_REFERENCES[matching]
            self._groups.append(find_groups(guide, effort.group, effort.radius, first))
        return self._groups[matching]

    def _shrink(
        self,
        frame: Frame,
        number: int,
        new: Array,
        old: Array,
        variances: Array,
        model_error: float,
        room: _Workspace,
    ) -> None:
        noisy, pilot = run_all(lambda n: _with_margin(frame, (new, old)[n], room.padded[n]), (0, 1))
        of_mean = (
            variances * np.interp(model_error, (0, 1), _MEAN_PATCH_VARIANCE) / self._effort.group
        )
        groups = self._groups_for(number, noisy, pilot, room.sums[0])
        of_patch = variances.sum() * self._effort.caution
        sums, levels = room.sums, (of_patch, of_mean)
        run_all(lambda plane: plane.fill(0), list(sums))
        add_noise_sums(noisy, pilot, groups, number % 2, levels, self._relative_variances, sums)

        def take_out(band: slice) -> None:
            _take_out(new, old, sums, np.empty(sums.shape[2], F), band.start, band.stop)

        run_all(take_out, bands(*frame.support))

    def refined(self, problem: Problem, solution: Solution, strength: Strength) -> Solution:
        """`problem` and `strength` are in the solver's units."""
        frame, effort, model_error = solution.frame, self._effort, strength.model_error
        rounds = effort.colour_rounds if self._groups else effort.rounds
        if strength.noise_level_function and not self._groups:
            self._relative_variances = _local_variances(
                frame, solution.estimate, strength.noise_level_function
            )
        first = _FIRST_DAMPING if rounds == effort.rounds else _FIRST_DAMPING_OF_FEW
        before = estimate = solution.estimate
        room, turns = _Workspace(frame), [np.empty_like(estimate) for _ in range(2)]
        for number, progress in enumerate(np.linspace(0, 1, rounds).tolist()):
            reached(number / rounds)
            damping = strength.damping * (first * (1 - progress) + progress)
            before, estimate = estimate, _between(estimate, before, -_MOMENTUM, turns[number % 2])
            _filter_residual(frame, problem, estimate, damping, room)
            variances = _cosine_variances(frame.kernel, damping, model_error) * strength.noise**2
            variances *= 1 if strength.colour is None else strength.colour
            variances *= _FIRST_VARIANCE ** (1 - progress) * _LAST_VARIANCE**progress
            self._shrink(frame, number, estimate, before, variances, model_error, room)
            if problem.floor is not None:
                np.maximum(estimate, frame.spread(problem.floor), out=estimate)
        kept = float(np.interp(model_error, (0, 1), _KEPT_SHARE))
        return replace(solution, estimate=_between(estimate, solution.estimate, kept, estimate))
