"""Find the noise in a picture by ridge regression within each group of patches.

With a group's patches, less their mean, as the rows of Z in the noisy picture and of P in a pilot,
the noise is about (P P' / variance + I)^-1 Z. This is after Herbreteau and Kervrann's NL-Ridge
(2022). The mean patch gets a Wiener filter in the cosine basis.

Sixteen groups are worked on side by side, one in each lane. Scratch arrays have a row of lanes for
each number, and are indexed flat.
"""

from typing import Any, NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.plan import PATCH
from tvis_cli.model.transforms import cosine_basis
from tvis_cli.runtime.compiling import kernel, subroutine
from tvis_cli.runtime.lanes import (
    LANES,
    add_runs,
    aligned_rows,
    gather_runs,
    in_all_lanes,
    load,
    store,
)
from tvis_cli.runtime.threads import run_all
from tvis_cli.solvers.refine.groups import STRIDE, Groups

F: Any = np.float32
_AREA = PATCH * PATCH
_RUN = LANES // 2  # pixels that are read or written at once, which is more than a patch's row
_A_PATCH = _AREA * LANES  # floats of scratch
# Of the Gram matrix's trace, added to its diagonal to keep float32 able to invert it.
_LIFT = 1e-5

COSINES = cosine_basis(PATCH).astype(F)
_TO_COSINES = np.kron(COSINES, COSINES)


class _Scratch(NamedTuple):
    patches: Array  # of each member, and then their mean
    pilots: Array  # likewise
    matrix: Array
    spare: Array
    noise: Array  # of one patch, with its rows padded to a run

    @classmethod
    def for_groups_of(cls, size: int) -> "_Scratch":
        stack = (size + 1) * _AREA
        return cls(*map(aligned_rows, (stack, stack, size**2, max(_AREA, size), PATCH * _RUN)))


@subroutine
def _gather(image: Array, corners: Array, patches: Array) -> None:
    size = len(corners)
    for member in range(size):
        for row in range(PATCH):
            at = member * _A_PATCH + row * PATCH * LANES
            gather_runs(image, corners[member], row * image.shape[1], patches, at)
    for at in range(0, _A_PATCH, LANES):
        total = in_all_lanes(0)
        for member in range(size):
            total += load(patches, member * _A_PATCH + at)
        store(patches, size * _A_PATCH + at, total / size)
        for member in range(size):
            store(
                patches,
                member * _A_PATCH + at,
                load(patches, member * _A_PATCH + at) - total / size,
            )


@subroutine
def _keep_noise_of_mean(scratch: _Scratch, mean: int, variances: Array, relative: Any) -> None:
    """`mean` is where the mean patch starts. Its level counts as free of noise."""
    patches, pilots, _, spare, _ = scratch
    for frequency in range(1, _AREA):
        noisy = pilot = in_all_lanes(0)
        for pixel in range(_AREA):
            noisy += load(patches, mean + pixel * LANES) * _TO_COSINES[frequency, pixel]
            pilot += load(pilots, mean + pixel * LANES) * _TO_COSINES[frequency, pixel]
        variance = relative * variances[frequency]
        store(spare, frequency * LANES, noisy * variance / (pilot * pilot + variance))
    for pixel in range(_AREA):
        total = in_all_lanes(0)
        for frequency in range(1, _AREA):
            total += load(spare, frequency * LANES) * _TO_COSINES[frequency, pixel]
        store(patches, mean + pixel * LANES, total)


@subroutine
def _ridge(scratch: _Scratch, size: int, variance: Any) -> None:
    """The matrix becomes (P P' / variance + I)^-1, by sweeping its lower half (Goodnight, 1979)."""
    _, pilots, matrix, pivot, _ = scratch
    row, ridge = size * LANES, variance
    for a in range(size):
        for b in range(a + 1):
            even = odd = in_all_lanes(0)  # two sums, so that neither waits for the other
            for at in range(0, _A_PATCH, 2 * LANES):
                here, there = a * _A_PATCH + at, b * _A_PATCH + at
                even += load(pilots, here) * load(pilots, there)
                odd += load(pilots, here + LANES) * load(pilots, there + LANES)
            store(matrix, a * row + b * LANES, even + odd)
        ridge += load(matrix, a * (row + LANES)) * _LIFT
    for a in range(size):
        store(matrix, a * (row + LANES), load(matrix, a * (row + LANES)) + ridge)
    for k in range(size):
        for a in range(size):
            store(pivot, a * LANES, load(matrix, max(a, k) * row + min(a, k) * LANES))
        inverse = 1 / load(pivot, k * LANES)
        for a in range(size):
            scaled = load(pivot, a * LANES) * inverse
            for b in range(0, (a + 1) * LANES, LANES):
                store(matrix, a * row + b, load(matrix, a * row + b) - scaled * load(pivot, b))
        for a in range(size):
            store(matrix, max(a, k) * row + min(a, k) * LANES, load(pivot, a * LANES) * inverse)
        store(matrix, k * (row + LANES), 0 - inverse)
    for a in range(size):
        for b in range(a + 1):
            value = 0 - ridge * load(matrix, a * row + b * LANES)
            store(matrix, a * row + b * LANES, value)
            store(matrix, b * row + a * LANES, value)


@subroutine
def _member_noise(scratch: _Scratch, size: int, member: int, counts: Any) -> None:
    """Its noise times its trust, which is greater the less noise its estimate lets through."""
    patches, _, matrix, trust, noise = scratch
    weights = member * size * LANES
    passed = 1 - 2 * load(matrix, weights + member * LANES)
    for other in range(size):
        passed += load(matrix, weights + other * LANES) * load(matrix, weights + other * LANES)
    store(trust, 0, counts / (passed + 1 / size))
    for row in range(PATCH):
        for column in range(0, PATCH, 2):
            at = (row * PATCH + column) * LANES
            left, right = (
                load(patches, size * _A_PATCH + at),
                load(patches, size * _A_PATCH + at + LANES),
            )
            for other in range(size):
                weight = load(matrix, weights + other * LANES)
                left += weight * load(patches, other * _A_PATCH + at)
                right += weight * load(patches, other * _A_PATCH + at + LANES)
            store(noise, (row * _RUN + column) * LANES, left * load(trust, 0))
            store(noise, (row * _RUN + column + 1) * LANES, right * load(trust, 0))


@kernel
def _shrink_groups(
    noisy: Array,
    pilot: Array,
    corners: Array,
    factors: Array,
    variances: Any,
    scratch: _Scratch,
    weighted: Array,
    trusts: Array,
) -> None:
    """Add each patch's noise times its trust to `weighted`, and that trust at its corner.

    `corners` has flat indices by batch, member and lane. `factors` has two rows for each batch:
    the groups' relative variances, and 1 or 0 for whether a lane counts.
    """
    (of_patch, of_mean), (batches, size, _) = variances, corners.shape
    for batch in range(batches):
        relative, counts = load(factors, 2 * batch * LANES), load(factors, (2 * batch + 1) * LANES)
        _gather(noisy, corners[batch], scratch.patches)
        _gather(pilot, corners[batch], scratch.pilots)
        _keep_noise_of_mean(scratch, size * _A_PATCH, of_mean, relative)
        _ridge(scratch, size, relative * of_patch)
        for member in range(size):
            _member_noise(scratch, size, member, counts)
            own = corners[batch, member]
            for row in range(PATCH):
                add_runs(weighted, own, row * noisy.shape[1], scratch.noise, row * _RUN * LANES)
            for lane in range(LANES):
                trusts[np.uint64(own[lane])] += scratch.spare[0, lane]


def add_noise_sums(
    noisy: Array,
    pilot: Array,
    groups: Groups,
    parity: int,
    variances: tuple[float, Array],
    relative_variances: Array | None,
    sums: Array,
) -> None:
    """From half of the groups, like a chessboard, add the weighted noise and the weights to `sums`.

    A patch's weight stands at its top left corner alone. `variances` are a whole patch's and each
    cosine's of a mean patch. `relative_variances` scales both.
    """
    assert noisy.shape == pilot.shape == sums.shape[1:]
    assert sums.flags.c_contiguous
    noisy, pilot = (np.ascontiguousarray(picture, F) for picture in (noisy, pilot))
    # A patch in the very last corner is moved a little, so that its runs stay inside the arrays.
    rows, columns, size = groups.members.shape
    width = noisy.shape[1]
    steps, last = groups.shifts @ (width, 1), noisy.size - (PATCH - 1) * width - _RUN
    levels = (F(variances[0]), variances[1].astype(F).ravel())
    # Bands of this many references reach into their neighbours only. A run may pass a row's end.
    height = -(-(2 * groups.radius + PATCH + 1) // STRIDE)

    def work(start: int) -> None:
        board = np.add.outer(np.arange(start, min(start + height, rows)), np.arange(columns))
        row, column = np.nonzero(board % 2 == parity)
        counts = np.arange(-(-len(row) // LANES) * LANES) < len(row)
        row, column = (np.resize(at, len(counts)) for at in (row + start, column))
        tops, lefts = groups.first + row * STRIDE, groups.first + column * STRIDE
        corners = steps[groups.members[row, column]] + (tops * width + lefts)[:, None]
        corners = corners.clip(0, last).reshape(-1, LANES, size).swapaxes(1, 2).copy()
        relative = np.ones(len(counts))
        if relative_variances is not None:
            relative = relative_variances[tops + PATCH // 2, lefts + PATCH // 2]
        factors = np.stack([one.reshape(-1, LANES) for one in (relative, counts)], 1, dtype=F)
        scratch = _Scratch.for_groups_of(size)
        _shrink_groups(noisy, pilot, corners, factors, levels, scratch, sums[0], sums[1].ravel())

    for first in (0, height):  # so no two threads add to one pixel, and the order is fixed
        run_all(work, range(first, rows, 2 * height))
