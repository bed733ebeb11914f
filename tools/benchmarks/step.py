"""The Adam step: against DGEMM, over cores, against PyTorch if installed, and beside the paper."""

from __future__ import annotations

import argparse
import importlib.util
import statistics
from typing import Any

from program import print_table, tnn

# Seconds for 1,000 Adam steps at d = 5, 10 and 20, from the paper's tables: V100, A800.
PAPER = {
    "laplace": ((24.503, 27.508, 29.005), (9.346, 11.735, 30.194)),
    "oscillator": ((30.216, 30.079, 39.598), (6.510, 8.610, 13.372)),
}
GFLOP_PER_AXIS = 1.44


def bench(problem: str, settings: dict[str, Any], steps: int = 6, **layout: int) -> dict[str, Any]:
    return tnn("bench", problem, settings, "--steps", str(steps), "--backend", "cpu", **layout)


def spread(values: list[float], digits: str) -> str:
    return f"{statistics.median(values):{digits}} ({min(values):{digits}} to {max(values):{digits}})"


def ratios(rounds: int) -> None:
    """The variants take turns, so that each ratio compares runs that met the same machine."""
    table: dict[str, list[float]] = {}
    for _ in range(rounds):
        both = bench("paper-step", {"dimension": 20}, threads=2)
        step = both["seconds_per_step"]
        automatic = bench("paper-step", {"dimension": 20, "quadrature": "auto"}, 30, threads=2)
        one = bench("paper-step", {"dimension": 20}, threads=1)["seconds_per_step"]
        processes = bench("paper-step", {"dimension": 20}, processes=2, threads=1)["seconds_per_step"]
        figures = {
            "seconds for a step, two threads": step,
            "DGEMM, GFlop/s": both["gemm_gflops"],
            "share of the DGEMM rate": 20 * GFLOP_PER_AXIS / step / both["gemm_gflops"],
            "peak memory, MB": both["peak_memory_bytes"] / 1e6,
            "two threads over one": one / step,
            "two processes over one": one / processes,
            "`quadrature: auto` over 3,200 nodes": step / automatic["seconds_per_step"],
        }
        for name, value in figures.items():
            table.setdefault(name, []).append(value)
    print_table(
        ["d = 20", "median (range)"], [(name, spread(values, ".3g")) for name, values in table.items()]
    )


def against_pytorch() -> None:
    from pytorch_step import seconds_per_step

    times = [
        (d, seconds_per_step(d), bench("paper-step", {"dimension": d}, threads=2)["seconds_per_step"])
        for d in (5, 20)
    ]
    print_table(
        ["d", "PyTorch, s", "tnn, s", "ratio"],
        [(d, f"{a:.2f}", f"{b:.3f}", f"{a / b:.1f}") for d, a, b in times],
    )


def beside_the_paper() -> None:
    rows = []
    for problem, (v100, a800) in PAPER.items():
        for n, d in enumerate((5, 10, 20)):
            variants: list[dict[str, Any]] = [{"dimension": d}, {"dimension": d, "quadrature": "auto"}]
            ours = [1000 * bench(f"paper-{problem}-schedule", v, 20)["seconds_per_step"] for v in variants]
            rows.append((problem, d, *(f"{seconds:.1f}" for seconds in (*ours, v100[n], a800[n]))))
    print_table(["problem", "d", "tnn, the paper's nodes", "tnn, `auto`", "paper, V100", "paper, A800"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    ratios(parser.parse_args().rounds)
    if importlib.util.find_spec("torch"):
        against_pytorch()
    beside_the_paper()
