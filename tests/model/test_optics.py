import numpy as np
import pytest
from helpers import kernel_of

from tvis_cli.estimate.psf.beads import resampled
from tvis_cli.estimate.psf.voxels import in_voxels
from tvis_cli.files.kernel_file import load_blur
from tvis_cli.model.kernels import depth_width, full_width
from tvis_cli.settings import Voxel

VOXEL = Voxel(0.08, 0.2)


def drawn(blur, voxel=VOXEL, planes=8):
    return in_voxels(load_blur(blur), voxel, planes).kernel


@pytest.mark.parametrize(("immersion", "sample"), [(1.333, 1.333), (1.515, 1.38)])
def test_widefield_agrees_with_microscpsf(immersion, sample):
    peer = pytest.importorskip("microscPSF.microscPSF")
    kernel = drawn(f"widefield:1.2,520,{immersion},{sample}")
    ours = kernel[:, len(kernel[0]) // 2, len(kernel[0]) // 2 :][:, :20]
    optics = peer.m_params | {"NA": 1.2, "ni0": immersion, "ni": immersion, "ns": sample}
    depth = 4 * VOXEL.z * sample / immersion

    def profiles(radii, focus):
        return peer.gLZRFocalScan(optics, radii, -focus, pz=depth, wvl=0.52)

    tried = np.linspace(0, 2, 401)
    best = tried[profiles(np.zeros(1), tried).argmax()]
    theirs = profiles(np.arange(20) * VOXEL.xy, best + np.arange(-7, 8) * VOXEL.z)
    assert ours / ours.max() == pytest.approx(theirs, abs=0.02)


@pytest.mark.parametrize("voxel", [VOXEL, Voxel(0.3, 0.2)])
def test_every_plane_near_focus_holds_the_same_light(voxel):
    sums = drawn("widefield:1.4,520", voxel).sum(axis=(1, 2))[5:10]
    assert sums == pytest.approx(sums.mean(), rel=0.03)


def test_a_pinhole_narrows_the_psf_and_shuts_out_other_planes():
    fine = Voxel(0.03, 0.08)
    wide, usual, shut = (
        drawn(f, fine)
        for f in ("widefield:1.4,520", "confocal:1.4,520", "confocal:1.4,520,1.515,0.1")
    )
    assert full_width(wide) == pytest.approx(0.514 * 0.52 / 1.4 / fine.xy, rel=0.03)
    # A closed pinhole multiplies the two PSFs.
    assert full_width(shut) == pytest.approx(0.37 * 0.5 / 1.4 / fine.xy, rel=0.04)
    assert full_width(shut) < full_width(usual) < full_width(wide)
    assert usual[0].sum() < 0.02 * usual[len(usual) // 2].sum()


def test_gaussian3d():
    kernel = kernel_of("gaussian3d:1.5,2.5")
    spreads = np.cov(np.indices(kernel.shape).reshape(3, -1), aweights=kernel.ravel(), ddof=0)
    assert np.sqrt(np.diag(spreads)) == pytest.approx((2.5, 1.5, 1.5), rel=1e-3)


def test_resampling_keeps_the_size_in_micrometres():
    kernel = resampled(kernel_of("gaussian3d:3,2"), Voxel(0.05, 0.3), Voxel(0.1, 0.2))
    assert (full_width(kernel), depth_width(kernel)) == pytest.approx((3.6, 7.1), rel=0.03)
    assert kernel == pytest.approx(np.flip(kernel), abs=1e-12)


def test_a_bead_comes_raw():
    true, random = kernel_of("gaussian3d:1.5,2"), np.random.default_rng(0)
    light = np.zeros((31, 70, 64))
    light[3:20, 35:48, 20:33] = 5000 * true / true.max()
    light[10:27, 5:18, 45:58] = 2000 * true / true.max()  # another bead
    blur = load_blur(random.poisson(light + 20) + 100)
    starts = (np.subtract(blur.kernel.shape, true.shape) + 1) // 2
    middle = blur.kernel[tuple(slice(at, at + n) for at, n in zip(starts, true.shape, strict=True))]
    assert np.abs(middle - true).sum() + 1 - middle.sum() < 0.08
    assert "background" in blur.warnings[0].message
    assert "-6, +6, -4" in blur.warnings[1].message


def test_a_computed_psf_is_left_as_it_is():
    kernel = drawn("widefield:1.4,520")
    blur = load_blur(kernel)
    assert blur.warnings == ()
    assert blur.kernel == pytest.approx(kernel)


def test_a_real_bead(data):
    blur = load_blur(data / "stacks/lattice_psf.tif")
    peak = np.array(np.unravel_index(blur.kernel.argmax(), blur.kernel.shape))
    assert peak == pytest.approx(np.array(blur.kernel.shape) // 2, abs=1)
    assert blur.kernel[tuple(slice(at - 12, at + 13) for at in peak)].sum() > 0.7
