"""The step of inputs/paper-step.yaml in plain PyTorch: batched layers, the same O(d) fold, and autograd."""

from __future__ import annotations

import math
import statistics
import time

import numpy as np
import torch
from torch import Tensor


def quadrature(intervals: int, points: int) -> tuple[Tensor, Tensor]:
    t, w = np.polynomial.legendre.leggauss(points)
    middles = (2 * np.arange(intervals) + 1) / intervals - 1
    return torch.tensor((middles[:, None] + t / intervals).ravel()), torch.tensor(
        np.tile(w, intervals) / intervals
    )


def factors(layers: list[tuple[Tensor, Tensor]], x: Tensor, w: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Values, slopes and curvatures, each [d, nodes, rank]."""
    x = x[:, None]
    h, h1, h2 = x, torch.ones_like(x), torch.zeros_like(x)
    for n, (weight, bias) in enumerate(layers):
        h, h1, h2 = h @ weight + bias, h1 @ weight, h2 @ weight
        if n + 1 < len(layers):
            sine, cosine = torch.sin(h), torch.cos(h)
            h, h1, h2 = sine, cosine * h1, cosine * h2 - sine * h1**2
    e = 1 - x * x
    f, f1, f2 = e * h, e * h1 - 2 * x * h, e * h2 - 4 * x * h1 - 2 * h
    norm = torch.sqrt((w[:, None] * f * f).sum(1, keepdim=True))
    return f / norm, f1 / norm, f2 / norm


def fold_pair(neither: Tensor, first: Tensor, second: Tensor, both: Tensor) -> tuple[Tensor, Tensor]:
    """Over all axes: the sum with one axis `first`; and with one `first` and one `second`, or one `both`."""
    a, b, c, total = neither[0], first[0], second[0], both[0]
    for n, f, s, t in zip(neither[1:], first[1:], second[1:], both[1:]):
        a, b, c, total = a * n, b * n + a * f, c * n + a * s, total * n + b * s + c * f + a * t
    return b, total


def estimator(layers: list[tuple[Tensor, Tensor]], x: Tensor, w: Tensor) -> Tensor:
    f, f1, f2 = factors(layers, x, w)
    d = len(f)
    weighted, weighted2 = (f * w[:, None]).mT, (f2 * w[:, None]).mT
    mass, mixed, slopes = weighted @ f, weighted @ f2, (f1 * w[:, None]).mT @ f1
    stiffness = fold_pair(mass, slopes, slopes, slopes)[0]
    square = fold_pair(mass, mixed, mixed.mT, weighted2 @ f2)[1]
    h, g, size = torch.sin(math.pi * x), torch.sin(2 * math.pi * x), (d + 3) * math.pi**2
    load, cross = fold_pair(weighted @ h, weighted @ g, weighted2 @ h, weighted2 @ g)
    c = torch.linalg.solve(stiffness, size * load)
    return torch.sqrt((c @ square @ c + 2 * size * cross @ c) / (d * size**2) + 1)


def seconds_per_step(d: int, steps: int = 4) -> float:
    torch.set_default_dtype(torch.float64)
    torch.manual_seed(1)
    x, w = quadrature(200, 16)
    sizes = [1, 100, 100, 100, 50]
    layers = [
        ((torch.randn(d, a, b) / math.sqrt(a)).requires_grad_(), torch.randn(d, 1, b, requires_grad=True))
        for a, b in zip(sizes, sizes[1:])
    ]
    optimizer = torch.optim.Adam([tensor for layer in layers for tensor in layer], lr=0.003)
    seconds = []
    for _ in range(steps + 1):
        start = time.perf_counter()
        optimizer.zero_grad()
        loss = estimator(layers, x, w)
        loss.backward()
        optimizer.step()
        seconds.append(time.perf_counter() - start)
        assert math.isfinite(loss.item())
    return statistics.median(seconds[1:])
