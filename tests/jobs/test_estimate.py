import pytest
from helpers import coffee, degraded, read, save


@pytest.mark.parametrize("text", ["0.02", "2%", "5.1/255"])
def test_ways_to_write_sigma(tvis, blurred, text):
    record = tvis(
        "estimate", blurred, "--blur", "none", "--lambda", "map", "--noise-sigma", text, "--json"
    ).records[0]
    assert record["noise_sigma"] == pytest.approx(0.02)
    assert record["lambda"] == record["lambda_map"]


@pytest.mark.parametrize("exposure", [1, 1.6], ids=["plain", "burnt out"])
def test_what_estimate_prints_reproduces_restore(tvis, exposure):
    save("c.png", degraded(exposure * coffee(150), "disk:3", 0.005)[0])
    printed = tvis("estimate", "c.png", "--blur", "disk:auto").out
    found = dict(line.split()[:2] for line in printed.splitlines())
    flags = ["--blur", found["blur:"], "--lambda", found["lambda:"]]
    assert ("clipped:" in found) == (exposure > 1)
    tvis("restore", "c.png", "-o", "given.png", *flags, *["--clipped"] * ("clipped:" in found))
    tvis("restore", "c.png", "-o", "auto.png", "--blur", "disk:auto")
    assert read("given.png") == pytest.approx(read("auto.png"), abs=1.01 / 255)
