from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft

from tvis_cli.solvers.refine import shrinkage
from tvis_cli.solvers.refine.groups import PATCH, STRIDE, find_groups


def patch(image, top, left):
    return image[top : top + PATCH, left : left + PATCH].astype(float)


def places(groups, row, column):
    reference = groups.first + STRIDE * np.array([row, column])
    return reference, reference + groups.shifts[groups.members[row, column]]


@given(st.integers(14, 31), st.integers(14, 45), st.integers(0, 3), st.integers(0, 99))
def test_groups_hold_the_nearest_patches_inside_the_picture(rows, columns, first, seed):
    guide = np.random.default_rng(seed).random((rows, columns), np.float32)
    groups = find_groups(guide, 8, 4, first)
    for row, column in np.ndindex(groups.members.shape[:2]):
        reference, members = places(groups, row, column)
        inside = [
            place
            for place in reference + groups.shifts
            if place.min() >= 0 and patch(guide, *place).shape == (PATCH, PATCH)
        ]
        chosen, possible = (
            [np.sum((patch(guide, *p) - patch(guide, *reference)) ** 2) for p in some]
            for some in (members, inside)
        )
        assert chosen == pytest.approx(sorted(possible)[:8], rel=1e-3)


@pytest.mark.parametrize("size", [16, 32])
def test_shrinkage_is_ridge_regression(size):
    random = np.random.default_rng(0)
    pilot = random.random((83, 71), np.float32)
    noisy, relative_variances = random.uniform(0.5, 2, (2, *pilot.shape)).astype(np.float32)
    groups, of_mean = find_groups(pilot[:-1], size, 5, 1), random.uniform(0.01, 0.1, (PATCH, PATCH))
    expected = np.zeros((2, *pilot.shape))
    for row, column in np.ndindex(groups.members.shape[:2]):
        if (row + column) % 2 == 0:
            continue
        reference, members = places(groups, row, column)
        relative = relative_variances[*reference + PATCH // 2]
        z, p = (np.array([patch(image, *m) for m in members]) for image in (noisy, pilot))
        gains = relative * of_mean / (fft.dctn(p.mean(0), norm="ortho") ** 2 + relative * of_mean)
        gains[0, 0] = 0
        in_mean = fft.idctn(gains * fft.dctn(z.mean(0)))
        centred = (p - p.mean(0)).reshape(size, -1)
        removed = np.linalg.inv(centred @ centred.T / (2 * relative) + np.eye(size))
        trusts = 1 / (np.sum((np.eye(size) - removed) ** 2, axis=1) + 1 / size)
        noises = in_mean + np.tensordot(removed, z - z.mean(0), 1)
        for (top, left), noise, trust in zip(members, noises, trusts, strict=True):
            expected[0, top : top + PATCH, left : left + PATCH] += trust * noise
            expected[1, top, left] += trust
    sums = np.zeros(expected.shape, np.float32)
    shrinkage.add_noise_sums(noisy, pilot, groups, 1, (2, of_mean), relative_variances, sums)
    assert sums == pytest.approx(expected, rel=5e-3, abs=5e-3)


def test_wild_places_stay_inside_the_arrays():
    guarded = np.full((2, 3, 20, 23), np.nan, np.float32)
    guarded[:, 1] = np.random.default_rng(0).random((2, 20, 23))
    groups = find_groups(guarded[1, 1], 16, 5, 0)
    wild = replace(groups, shifts=np.random.default_rng(0).integers(-90, 90, groups.shifts.shape))
    room, variances = np.zeros((4, 20, 23), np.float32), (1, np.ones((PATCH, PATCH)))
    shrinkage.add_noise_sums(*guarded[:, 1], wild, 0, variances, None, room[1:3])
    assert room[1:3].any()
    assert np.isfinite(room).all()
    assert not room[[0, 3]].any()
