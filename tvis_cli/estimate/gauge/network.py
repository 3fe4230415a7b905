"""The forward pass. `benchmarks/training/fitting.py` has its twin in PyTorch."""

from functools import cache, partial
from importlib.resources import files

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tvis_cli.model.arrays import Array
from tvis_cli.runtime.threads import run_all

STRIDES = (1, 2, 1, 2)  # of the first layers
DILATIONS = (1, 2, 3)  # of the residual layers that follow
_CROPS_A_BATCH = 4  # which stay in the processor's cache


@cache
def weights_of(name: str) -> dict[str, Array]:
    with (files(__package__) / f"{name}.npz").open("rb") as file, np.load(file) as stored:
        return {key: stored[key].astype(np.float32) for key in stored}


def answers(weights: dict[str, Array], features: Array) -> Array:
    """For each cell of each crop: (crops, rows, columns, answers)."""
    batches = [features[at : at + _CROPS_A_BATCH] for at in range(0, len(features), _CROPS_A_BATCH)]
    return np.concatenate(run_all(partial(_answers, weights), batches))


def _answers(weights: dict[str, Array], features: Array) -> Array:
    def mixed(layer: str, values: Array) -> Array:
        flat = values.reshape(-1, values.shape[-1]) @ weights[f"{layer}.weight"]
        return np.asarray(flat + weights[f"{layer}.bias"]).reshape(*values.shape[:-1], -1)

    def convolved(layer: str, values: Array, stride: int = 1, dilation: int = 1) -> Array:
        padded = np.pad(values, ((0, 0), (dilation,) * 2, (dilation,) * 2, (0, 0)))
        windows = sliding_window_view(padded, (2 * dilation + 1,) * 2, (1, 2))
        taps = np.moveaxis(windows[:, ::stride, ::stride, :, ::dilation, ::dilation], 3, -1)
        return np.maximum(mixed(layer, taps.reshape(*taps.shape[:3], -1)), 0)

    values = features
    for number, stride in enumerate(STRIDES):
        values = convolved(f"first.{number}", values, stride)
    for number, dilation in enumerate(DILATIONS):
        whole_crop = mixed(f"context.{number}", values.mean(axis=(1, 2), keepdims=True))
        values = values + convolved(f"residual.{number}", values + whole_crop, dilation=dilation)
    return mixed("last", values)
