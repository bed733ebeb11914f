"""A MODEL of the Adam step on many GPUs. Nothing here has been measured on a GPU.

The flops and the messages are counted by `tnn bench` on inputs/paper-step.yaml. The rates are NVIDIA's for an
A100 80 GB SXM with one 200 Gb/s InfiniBand port. The efficiencies and the latencies are assumptions.
"""

from __future__ import annotations

import math

from program import print_table, tnn

FLOPS = 0.6 * 19.5e12  # FP64 tensor cores
MEMORY_BYTES = 0.8 * 2.039e12
NETWORK_BYTES = 0.8 * 25e9
MESSAGE_SECONDS = 20e-6
LAUNCH_SECONDS, LAUNCHES = 5e-6, 130
DENSE_SECONDS = 300e-6  # one 50 x 50 factorisation, with its waits

# An axis's tables are 3 x 3,200 rows by 350 columns, and about 14 passes go over them in a step.
TRAFFIC_PER_AXIS = 14 * 8 * 3 * 3200 * 350


def main() -> None:
    counted = tnn("bench", "paper-step", {"dimension": 2}, "--steps", "1", "--backend", "cpu", processes=2)
    axis = counted["flops_per_step"] / 2 / FLOPS + TRAFFIC_PER_AXIS / MEMORY_BYTES
    # Two processes make one round of the scan, in which each sends one way; most send both ways.
    one_round = 2 * (
        counted["messages_per_step"] * MESSAGE_SECONDS + counted["bytes_per_step"] / NETWORK_BYTES
    )

    def seconds(d: int, gpus: int) -> float:
        return (
            math.ceil(d / gpus) * axis
            + math.ceil(math.log2(gpus)) * one_round
            + LAUNCHES * LAUNCH_SECONDS
            + DENSE_SECONDS
        )

    def cell(d: int, gpus: int) -> str:
        return f"{1000 * seconds(d, gpus):.1f} ms ({8 * seconds(d, 8) / (gpus * seconds(d, gpus)):.0%})"

    dimensions = (1024, 16384, 131072)
    header = ["GPUs (model)", *(f"d = {d:,}" for d in dimensions)]
    print_table(header, [(gpus, *(cell(d, gpus) for d in dimensions)) for gpus in (8, 32, 128, 512, 1024)])


if __name__ == "__main__":
    main()
