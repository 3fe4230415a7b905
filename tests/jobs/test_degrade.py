import numpy as np
import pytest
from helpers import TRUTH
from scipy import ndimage


def test_degrade_is_spatial_convolution_with_seeded_noise(tvis):
    np.save("a.npy", TRUTH)
    np.save("k.npy", kernel := np.array([[1, 2, 0, 0], [0, 4, 1, 0.0]]) / 8)
    for boundary, mode in (("open", "reflect"), ("periodic", "wrap")):
        tvis("degrade", "a.npy", "--blur", "k.npy", "--boundary", boundary)
        assert np.load("a_degraded.npy") == pytest.approx(
            ndimage.convolve(TRUTH, kernel, mode=mode)
        )
    for name, seed in (("b", 1), ("c", 1), ("d", 2)):
        tvis(
            "degrade",
            "a.npy",
            "-o",
            f"{name}.npy",
            "--blur",
            "disk:1",
            "--psnr",
            "22",
            "--seed",
            seed,
        )
    assert np.array_equal(np.load("b.npy"), np.load("c.npy"))
    assert not np.array_equal(np.load("b.npy"), np.load("d.npy"))
    assert tvis("compare", "a.npy", "b.npy", "--json").records[0]["psnr"] == pytest.approx(
        22, abs=0.15
    )
    tvis("degrade", "a.npy", "--blur", "disk:5", "--psnr", "60", ok=False).assert_one_line(
        1, "blur alone"
    )


def test_degrade_simulates_each_noise(tvis):
    np.save("a.npy", np.full((200, 200), 0.4))
    tvis("degrade", "a.npy", "--noise", "poisson", "--photons", "30")
    counts = 30 * np.load("a_degraded.npy")
    assert (counts.mean(), counts.var()) == pytest.approx((12, 12), rel=0.03)
    tvis("degrade", "a.npy", "--noise", "impulse", "--density", "30%")
    assert [np.mean(np.load("a_degraded.npy") == v) for v in (0, 0.4, 1)] == pytest.approx(
        [0.15, 0.7, 0.15], abs=0.01
    )
    tvis("degrade", "a.npy", "--exposure", "4")
    assert np.load("a_degraded.npy").max() == 1
