import numpy as np
from helpers import camera, degraded, psnr

from benchmarks.traits import TRAITS, shapes
from tvis_cli import restore

GRAINY = TRAITS["Coarse grain"](camera(140), "gaussian:2", np.random.default_rng(0))


def test_a_given_lambda_that_runs_away_is_kept_and_blamed():
    result = restore(GRAINY.observed, "gaussian:2", lam=1e-5, max_iter=60)
    assert psnr(result.image, GRAINY.truth) < psnr(GRAINY.observed, GRAINY.truth)
    (warning,) = result.warnings
    assert result.lam == 1e-5
    assert "raise --lambda" in warning
    assert "--max-iter" not in warning


def test_an_automatic_lambda_backs_off(monkeypatch, tvis):
    monkeypatch.setattr("tvis_cli.estimate.weight.choose.bounded", lambda known: (5e-5, []))
    np.save("a.npy", GRAINY.observed)
    ran = tvis("restore", "a.npy", "--blur", "gaussian:2", "--json")
    lam = ran.records[0]["lambda"]
    assert "lambda was raised" in ran.err
    assert lam > 1e-4
    assert np.array_equal(
        np.load("a_restored.npy"), restore(GRAINY.observed, "gaussian:2", lam=lam).image
    )


def test_stars_may_go_far_beyond_the_input():
    sky, random = np.full((150, 150), 0.01), np.random.default_rng(0)
    sky[tuple(random.integers(0, 150, (2, 60)))] = random.uniform(1, 10, 60)
    observed = degraded(sky, "gaussian:1.5", 0.002)[0]
    result = restore(observed, "gaussian:1.5")
    assert result.image.max() > 2 * observed.max()
    assert not [text for text in result.warnings if "rang" in text or "rings" in text]


def test_a_large_picture_is_mended_on_crops_and_solved_once(monkeypatch):
    monkeypatch.setattr("tvis_cli.estimate.weight.choose.bounded", lambda known: (2e-4, []))
    case, steps = TRAITS["Coarse grain"](shapes(3, 620), "gaussian:2", np.random.default_rng(0)), []
    result = restore(case.observed, case.blur, progress=steps.append, max_iter=40)
    assert result.plan["parts"][0]["decisions"]["lambda"]["source"] == "retry"
    assert sum(step.iteration == 1 for step in steps) == 1


def test_only_a_user_who_gave_lambda_is_told_to_raise_it():
    plan = restore(GRAINY.observed, "gaussian:2", lam=1e-5, max_iter=60).plan
    warnings = " ".join(restore(GRAINY.observed, plan=plan).warnings)
    assert "rings" in warnings
    assert "--lambda" not in warnings
