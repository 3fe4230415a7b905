"""Decisions, with nothing solved but trial crops."""

import numpy as np
import pytest
from helpers import LOPSIDED, as_bytes, camera, coffee, decided, degraded, kernel_of
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import ndimage

from tvis_cli import TvisError
from tvis_cli.model.observation import Observation
from tvis_cli.pipeline.decide import decide
from tvis_cli.pipeline.decisions import decisions_of

COLOUR = as_bytes(degraded(coffee(41), LOPSIDED, 0.02)[0])
OPTIONS = {
    "lam": st.sampled_from(["map", 0.01]),
    "noise": st.sampled_from(["poisson", "impulse"]),
    "prior": st.just("hessian"),
    "curve": st.just("srgb"),
    "refine": st.just("fast"),
    "clipped": st.just(True),
    "boundary": st.just("periodic"),
}


@settings(max_examples=25)
@given(st.fixed_dictionaries({}, optional=OPTIONS))
def test_a_plan_leaves_nothing_to_decide(options):
    try:
        plan = decided(COLOUR, LOPSIDED, **options)
    except TvisError:
        assume(False)
    other = Observation.of_array(COLOUR[::-1] // 2)
    again = decide(other, plan.for_other_pictures(), None)
    assert [one[:2] for one in decisions_of(again)] == [one[:2] for one in decisions_of(plan)]


@pytest.mark.parametrize(
    ("side", "options", "rule"),
    [
        (90, {}, "never"),
        (90, {"curve": "srgb"}, "always"),
        (340, {}, "unless drawing"),
        (340, {"tol": 1e-3}, None),
        (340, {"clipped": True}, None),
        (340, {"nonnegative": True}, None),
        (340, {"boundary": "periodic"}, None),
    ],
)
def test_only_a_large_plain_picture_may_stop_early(side, options, rule):
    assert decided(camera(side), LOPSIDED, lam=0.01, **options).treatment.stop_early == rule


@pytest.mark.parametrize(
    ("options", "keeps"), [({}, True), ({"clipped": True}, None), ({"prior": "hessian"}, None)]
)
def test_flux_is_given_back_only_where_all_of_it_was_seen(options, keeps):
    plan = decided(COLOUR, LOPSIDED, lam=0.01, noise="poisson", **options)
    assert plan.treatment.keep_flux == keeps


def test_a_named_family_that_does_not_fit_is_used_with_a_warning():
    blur = decided(degraded(camera(200), "gaussian:2.5", 0.003)[0], "motion:auto", lam=0.01).blur
    assert blur.spec.family == "motion"
    assert [warning.code for warning in blur.warnings] == ["blur-doubtful"]


def test_impulses_do_not_hide_a_blur():
    observed = degraded(camera(260), "disk:4.5", 0.003)[0]
    observed[np.random.default_rng(0).random(observed.shape) < 0.01] = 1
    spec = decided(observed, "disk:auto", lam=0.1, noise="impulse").blur.spec
    assert spec.parameters == pytest.approx((4.5,), abs=0.2)


def test_disks_by_depth_grow_with_the_blur():
    scene = np.tile(camera(150), (2, 2))
    near, far = (ndimage.convolve(scene, kernel_of(f"disk:{radius}")) for radius in (1.5, 5))
    grid = decided(np.vstack([near[:150], far[150:]]), "depth", lam=0.01).blur.grid
    areas = (1 / np.sum(grid**2, axis=(2, 3))).mean(axis=1)
    assert areas[-1] > 3 * areas[0]
