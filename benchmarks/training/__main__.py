"""`make train`: write the gauge's weights into the package."""

from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import torch
from tqdm import trange

from benchmarks.training.fitting import exported, fitted
from benchmarks.training.photographs import FONTS, PACKAGES, unpacked
from benchmarks.training.scenes import Scenes
from tvis_cli.estimate import gauge

SEED = 0
EXAMPLES_AND_STEPS = {"reader": (50_000, 18_000), "judge": (50_000, 20_000)}


def train(name):
    torch.set_num_threads(1)
    task, scenes = import_module(f"{__package__}.{name}"), Scenes(SEED)
    count, steps = EXAMPLES_AND_STEPS[name]
    features, labels = task.example(np.random.default_rng(SEED), scenes)
    features = np.empty((count, *features.shape), np.float16)
    labels = np.empty((count, *labels.shape), np.float32)
    for n in trange(count, desc=f"{name}'s examples", mininterval=30):
        features[n], labels[n] = task.example(np.random.default_rng((SEED, n)), scenes)
    weights = exported(fitted(features, labels, task, steps, SEED))
    np.savez_compressed(Path(gauge.__file__).with_name(f"{name}.npz"), **weights)


if __name__ == "__main__":
    for package in (FONTS, *PACKAGES):
        unpacked(package)
    with ProcessPoolExecutor(2, get_context("fork")) as pool:
        list(pool.map(train, EXAMPLES_AND_STEPS))
