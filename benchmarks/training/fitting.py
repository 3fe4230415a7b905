"""The network in PyTorch, its training, and its weights as the package stores them."""

import numpy as np
import torch
from torch import nn
from tqdm import trange

from tvis_cli.estimate.gauge.network import DILATIONS, STRIDES

_WIDTHS = (32, 32, 48, 64)
_BATCH = 32


def _layer(before, after, stride=1, dilation=1):
    """Batch normalisation speeds the training up, and is folded into the weights afterwards."""
    convolution = nn.Conv2d(before, after, 3, stride, dilation, dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(after), nn.ReLU(inplace=True))


class Network(nn.Module):
    def __init__(self, features, answers):
        super().__init__()
        width = _WIDTHS[-1]
        self.first = nn.Sequential(*map(_layer, (features, *_WIDTHS), _WIDTHS, STRIDES))
        self.context = nn.ModuleList(nn.Conv2d(width, width, 1) for _ in DILATIONS)
        self.residual = nn.ModuleList(_layer(width, width, dilation=d) for d in DILATIONS)
        self.last = nn.Conv2d(width, answers, 1)

    def forward(self, features):
        values = self.first(features)
        for context, residual in zip(self.context, self.residual, strict=True):
            values = values + residual(values + context(values.mean(dim=(2, 3), keepdim=True)))
        with torch.autocast("cpu", enabled=False):
            return self.last(values.float())


def exported(network):
    weights = {}
    for name, module in network.eval().named_modules():
        if isinstance(module, nn.Sequential) and isinstance(module[0], nn.Conv2d):
            module = nn.utils.fuse_conv_bn_eval(module[0], module[1])
        if isinstance(module, nn.Conv2d) and module.bias is not None:
            weights[f"{name}.weight"] = module.weight.permute(2, 3, 1, 0).flatten(0, 2)
            weights[f"{name}.bias"] = module.bias
    return {name: value.detach().numpy().astype(np.float16) for name, value in weights.items()}


def fitted(features, labels, task, steps, seed):
    """`task` is the module that made the examples."""
    torch.manual_seed(seed)
    network = Network(features.shape[-1], task.ANSWERS).to(memory_format=torch.channels_last)
    with torch.no_grad():
        network.last.weight *= 0.1
        network.last.bias[: labels.shape[1]] = torch.from_numpy(labels[:1000].mean(axis=(0, 2, 3)))
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.03, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 4e-3, total_steps=steps, pct_start=0.05, anneal_strategy="linear"
    )
    rng, progress, recent = np.random.default_rng(seed), trange(steps, mininterval=30), 0.0
    for _ in progress:
        batch = rng.integers(len(features), size=_BATCH)
        with torch.autocast("cpu", torch.bfloat16, torch.cpu._is_avx512_bf16_supported()):
            answers = network(torch.from_numpy(features[batch]).float().permute(0, 3, 1, 2))
        loss = task.loss(answers, torch.from_numpy(labels[batch]))
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        recent += 0.01 * (loss.item() - recent)
        progress.set_postfix(loss=recent, refresh=False)
    return network
