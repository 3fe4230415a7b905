import pytest
from helpers import coffee, degraded, read, save


@pytest.mark.parametrize("text", ["0.02", "2%", "5.1/255"])
def test_ways_to_write_sigma(tvis, blurred, text):
    record = tvis(
        "estimate", blurred, "--blur", "none", "--lambda", "map", "--noise-sigma", text, "--json"
    ).records[0]
    assert record["noise_sigma"] == pytest.approx(0.02)
    assert record["lambda"] == record["lambda_map"]


def test_what_estimate_prints_reproduces_restore(tvis):
    save("c.png", degraded(coffee(150), "disk:3", 0.005)[0])
    found = dict(line.split()[:2] for line in tvis("estimate", "c.png").out.splitlines())
    assert found["blur:"].startswith("disk:")
    tvis(
        "restore",
        "c.png",
        "-o",
        "given.png",
        "--blur",
        found["blur:"],
        "--lambda",
        found["lambda:"],
    )
    tvis("restore", "c.png", "-o", "auto.png", "--blur", "auto")
    assert read("given.png") == pytest.approx(read("auto.png"), abs=1.01 / 255)
