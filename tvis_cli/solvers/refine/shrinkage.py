"""Find the noise in a picture by ridge regression within each group of patches.

With a group's patches, less their mean, as the rows of Z in the noisy picture and of P in a pilot,
the noise is about (P P' / variance + I)^-1 Z. This is after Herbreteau and Kervrann's NL-Ridge
(2022). The mean patch gets a Wiener filter in the cosine basis.

Many groups are worked on side by side, along the last axis, so that plain loops vectorise.
"""

from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.plan import PATCH
from tvis_cli.model.transforms import cosine_basis
from tvis_cli.runtime.compiling import inlined, kernel
from tvis_cli.runtime.threads import run_all
from tvis_cli.solvers.refine.groups import STRIDE, Groups

F: Any = np.float32
U: Any = np.uint64
_AREA, _LANES, _BLOCK, _LARGEST_GROUP = PATCH * PATCH, 32, 8, 32
# Of the Gram matrix's trace, added to its diagonal to keep float32 able to invert it.
_LIFT = 1e-5

COSINES = cosine_basis(PATCH).astype(F)


@inlined
def _gather(lanes: int, image: Any, corners: Any, patches: Any, mean: Any) -> None:
    flat, width, size = image.ravel(), U(image.shape[1]), len(corners)
    mean[:] = 0
    for member in range(size):
        for lane in range(lanes):
            corner = U(corners[member, lane])
            for i in range(PATCH):
                for j in range(PATCH):
                    patches[member, i * PATCH + j, lane] = flat[corner + U(i) * width + U(j)]
        for pixel in range(_AREA):
            for lane in range(lanes):
                mean[pixel, lane] += patches[member, pixel, lane] / F(size)
    for member in range(size):
        for pixel in range(_AREA):
            for lane in range(lanes):
                patches[member, pixel, lane] -= mean[pixel, lane]


@inlined
def _transform(lanes: int, basis: Any, patch: Any, spare: Any) -> None:
    """Along both axes, in place. Each pass transposes."""
    for source, target in ((patch, spare), (spare, patch)):
        for i in range(PATCH):
            for k in range(PATCH):
                for lane in range(lanes):
                    total = F(0)
                    for j in range(PATCH):
                        total += basis[k, j] * source[i * PATCH + j, lane]
                    target[k * PATCH + i, lane] = total


@inlined
def _keep_noise_of_mean(
    lanes: int, noisy: Any, pilot: Any, variances: Any, relative_variances: Any, spare: Any
) -> None:
    _transform(lanes, COSINES, noisy, spare)
    _transform(lanes, COSINES, pilot, spare)
    for frequency in range(_AREA):
        for lane in range(lanes):
            variance = variances[frequency] * relative_variances[lane]
            noisy[frequency, lane] *= variance / (pilot[frequency, lane] ** 2 + variance)
    noisy[0] = 0
    _transform(lanes, COSINES.T, noisy, spare)


@inlined
def _ridge(lanes: int, pilots: Any, variance: Any, matrix: Any, pivot: Any) -> None:
    """`matrix` becomes (P P' / variance + I)^-1, by sweeping its lower half."""
    size = len(pilots)
    ridge = variance.copy()
    for a in range(size):
        for b in range(a + 1):
            for lane in range(lanes):
                total = F(0)
                for pixel in range(_AREA):
                    total += pilots[a, pixel, lane] * pilots[b, pixel, lane]
                matrix[a, b, lane] = total
        for lane in range(lanes):
            ridge[lane] += F(_LIFT) * matrix[a, a, lane]
    for a in range(size):
        for lane in range(lanes):
            matrix[a, a, lane] += ridge[lane]
    scaled = np.empty_like(pivot)
    for k in range(size):
        for a in range(size):
            for lane in range(lanes):
                pivot[a, lane] = matrix[max(a, k), min(a, k), lane]
                scaled[a, lane] = pivot[a, lane] / matrix[k, k, lane]
        for a in range(size):
            for b in range(a + 1):
                for lane in range(lanes):
                    matrix[a, b, lane] -= pivot[a, lane] * scaled[b, lane]
        for a in range(size):
            for lane in range(lanes):
                matrix[max(a, k), min(a, k), lane] = scaled[a, lane]
        for lane in range(lanes):
            matrix[k, k, lane] = F(-1) / pivot[k, lane]
    for a in range(size):
        for b in range(a + 1):
            for lane in range(lanes):
                matrix[a, b, lane] = matrix[b, a, lane] = -ridge[lane] * matrix[a, b, lane]


@inlined
def _member_noise(
    lanes: int, member: int, matrix: Any, patches: Any, noise: Any, trust: Any
) -> None:
    """Adds to `noise`. A patch is trusted by how little noise its estimate lets through."""
    size = len(patches)
    for lane in range(lanes):
        trust[lane] = F(1) - F(2) * matrix[member, member, lane]
    for other in range(size):
        for lane in range(lanes):
            trust[lane] += matrix[member, other, lane] ** 2
    for lane in range(lanes):
        trust[lane] = F(1) / (max(trust[lane], F(0)) + F(1) / F(size))
    for block in range(size // _BLOCK):
        for pixel in range(_AREA):
            for lane in range(lanes):
                total = noise[pixel, lane]
                for other in range(_BLOCK):
                    at = U(block * _BLOCK + other)
                    total += matrix[member, at, lane] * patches[at, pixel, lane]
                noise[pixel, lane] = total


@kernel
def _shrink_groups(
    noisy: Array,
    pilot: Array,
    corners: Array,
    relative_variances: Array,
    variances: Any,
    sums: Array,
) -> None:
    """Add each patch's noise times its trust, and that trust, to the two planes of `sums`.

    `corners` has a row of flat indices for each group. They are clamped, whatever they are.
    """
    of_patch, of_mean = variances
    count, size = len(corners), min(corners.shape[1], _LARGEST_GROUP)
    width, last = U(noisy.shape[1]), noisy.size - (PATCH - 1) * noisy.shape[1] - PATCH
    if (
        last < 0
        or not noisy.shape == pilot.shape == sums.shape[1:]
        or len(relative_variances) != count
    ):
        return
    weighted, weights = sums[0].ravel(), sums[1].ravel()
    places = np.empty((size, _LANES), np.int64)
    patches, pilots = np.empty((size, _AREA, _LANES), F), np.empty((size, _AREA, _LANES), F)
    # One more than is needed, so that rows do not compete for the same lines of the cache.
    matrix = np.empty((_LARGEST_GROUP, _LARGEST_GROUP + 1, _LANES), F)
    mean, pilot_mean = np.empty((_AREA, _LANES), F), np.empty((_AREA, _LANES), F)
    noise, pivot = np.empty((_AREA, _LANES), F), np.empty((size, _LANES), F)
    relative, trust = np.empty(_LANES, F), np.empty(_LANES, F)
    for start in range(0, count, _LANES):
        lanes = min(_LANES, count - start)  # a constant here would be unrolled, not vectorised
        for lane in range(lanes):
            group = start + lane
            relative[lane] = relative_variances[group]
            for member in range(size):
                places[member, lane] = min(max(corners[group, member], 0), last)
        _gather(lanes, noisy, places, patches, mean)
        _gather(lanes, pilot, places, pilots, pilot_mean)
        _keep_noise_of_mean(lanes, mean, pilot_mean, of_mean, relative, noise)
        _ridge(lanes, pilots, relative * of_patch, matrix, pivot)
        for member in range(size):
            for pixel in range(_AREA):
                for lane in range(lanes):
                    noise[pixel, lane] = mean[pixel, lane]
            _member_noise(lanes, member, matrix, patches, noise, trust)
            for lane in range(lanes):
                corner, weight = U(places[member, lane]), trust[lane]
                for i in range(PATCH):
                    for j in range(PATCH):
                        at = corner + U(i) * width + U(j)
                        weighted[at] += weight * noise[i * PATCH + j, lane]
                        weights[at] += weight


def noise_sums(
    noisy: Array,
    pilot: Array,
    groups: Groups,
    parity: int,
    variances: tuple[float, Array],
    relative_variances: Array | None,
) -> Array:
    """From half of the groups, like a chessboard: the weighted noise, and the weights.

    `variances` are a whole patch's and each cosine's of a mean patch.
    `relative_variances` scales both.
    """
    rows, columns = groups.members.shape[:2]
    sums, width = np.zeros((2, *noisy.shape), F), noisy.shape[1]
    steps = groups.shifts @ (width, 1)
    levels = (F(variances[0]), variances[1].astype(F).ravel())
    # Bands of this many references reach into their neighbours only.
    height = -(-(2 * groups.radius + PATCH) // STRIDE)

    def work(start: int) -> None:
        board = np.add.outer(np.arange(start, min(start + height, rows)), np.arange(columns))
        row, column = np.nonzero(board % 2 == parity)
        tops, lefts = groups.first + (row + start) * STRIDE, groups.first + column * STRIDE
        corners = steps[groups.members[row + start, column]] + (tops * width + lefts)[:, None]
        relative = np.ones(len(row), F)
        if relative_variances is not None:
            relative = relative_variances[tops + PATCH // 2, lefts + PATCH // 2].astype(F)
        _shrink_groups(noisy, pilot, corners, relative, levels, sums)

    for first in (0, height):  # so no two threads add to one pixel, and the order is fixed
        run_all(work, range(first, rows, 2 * height))
    return sums
