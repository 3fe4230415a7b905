"""The stock of scenes, and random pieces of it."""

import numpy as np
from scipy import ndimage

from benchmarks.training.camera import SCENE
from benchmarks.training.drawings import DIGITAL, PHOTOGRAPHED, log_uniform
from benchmarks.training.photographs import photographs

_PHOTOGRAPH_SHARE = 0.55


def _piece(rng, stock):
    scene = stock[rng.integers(len(stock))]
    top, left = (rng.integers(length - SCENE + 1) for length in scene.shape[:2])
    piece = scene[top : top + SCENE, left : left + SCENE]
    return np.rot90(piece[:, :: rng.choice([-1, 1])], rng.integers(4)).astype(np.float32) / 255


def _crispness(piece):
    green = piece[..., 1]
    return np.std(ndimage.laplace(green)) / (np.std(green[4:] - green[:-4]) + 0.01)


class Scenes:
    def __init__(self, seed):
        rng, self._photographs = np.random.default_rng(seed), photographs()
        self._drawn, self._digital = (
            [
                np.asarray(draw(rng, self._photographs))
                for draw, count in kinds.items()
                for _ in range(count)
            ]
            for kinds in (PHOTOGRAPHED, DIGITAL)
        )

    def digital(self, rng):
        return _piece(rng, self._digital)

    def natural(self, rng, grey_share):
        """A photograph's background is often out of focus, so the crisper of two is taken."""
        if rng.random() < _PHOTOGRAPH_SHARE:
            scene = max((_piece(rng, self._photographs) for _ in range(2)), key=_crispness)
        else:
            scene = _piece(rng, self._drawn)
        if rng.random() < 0.3:
            scene = scene[..., rng.permutation(3)]
        grey = scene.mean(axis=2, keepdims=True)
        scene = grey if rng.random() < grey_share else grey + (scene - grey) * rng.uniform(0.3, 1.3)
        scene = scene.clip(0, 1) ** float(log_uniform(rng, 0.65, 1.5))
        exposure = log_uniform(rng, 0.15, 1) if rng.random() < 0.25 else rng.uniform(0.8, 1.3)
        haze = rng.uniform(0, 0.4) * (rng.random() < 0.2)
        return np.float32((haze + (1 - haze) * scene) * exposure).clip(0, 1)
