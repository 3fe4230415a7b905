import pytest
from helpers import camera, coffee, degraded, psnr

from benchmarks.traits import shapes
from tvis_cli import restore


def by_default_and_settled(observed, blur, lam):
    axis = 2 if observed.ndim == 3 else None
    return [restore(observed, blur, lam=lam, tol=tol, channel_axis=axis) for tol in (None, 6e-4)]


def test_a_large_picture_stops_sooner_unless_a_tolerance_is_given():
    observed, truth = degraded(camera(340), "disk:4", 0.005)
    quick, told = by_default_and_settled(observed, "disk:4", 3e-4)
    assert told.history[-1].change < 6e-4 < quick.history[-1].change
    assert quick.iterations < told.iterations / 2
    assert psnr(quick.image, truth) > psnr(told.image, truth) - 0.05


@pytest.mark.parametrize(("blur", "lam"), [("none", 0.015), ("motion:13,40", 0.002)])
def test_colour_loses_nothing_by_stopping_sooner(blur, lam):
    observed, truth = degraded(coffee(335), blur, 0.02)
    quick, told = by_default_and_settled(observed, blur, lam)
    assert len(quick.history) < len(told.history)
    assert psnr(quick.image, truth) > psnr(told.image, truth) - 0.05


@pytest.mark.parametrize(("blur", "lam"), [("none", 0.01), ("disk:4", 5e-4)])
def test_a_drawing_settles_fully(blur, lam):
    quick, told = by_default_and_settled(degraded(shapes(3, 340), blur, 0.005)[0], blur, lam)
    assert quick.iterations == told.iterations
