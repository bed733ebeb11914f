"""Strong and weak scaling of a training step, over processes and over d. Writes PREFIX.csv and PREFIX.png."""

from __future__ import annotations

import argparse
import csv
from typing import Any

from program import print_table, tnn

COUNTERS = ("seconds_per_step", "flops_per_step", "bytes_per_step", "messages_per_step", "peak_memory_bytes")


def measure(options: argparse.Namespace) -> list[dict[str, Any]]:
    most, each = max(options.processes), options.axes_per_process
    plan = [("strong", p, each * most) for p in options.processes] + [
        ("weak", p, each * p) for p in options.processes
    ]
    plan += [("dimension", most, each * most * factor) for factor in (1, 2, 4, 8)]
    settings = dict(assignment.split("=", 1) for assignment in options.set)
    rows = []
    for study, processes, d in plan:
        result = tnn(
            "bench",
            options.input,
            settings | {"dimension": d},
            "--backend",
            options.backend,
            processes=processes,
            threads=options.threads,
        )
        rows.append(
            {"study": study, "processes": processes, "dimension": d} | {key: result[key] for key in COUNTERS}
        )
    return rows


def plot(rows: list[dict[str, Any]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 3.6), layout="constrained")
    studies = (("strong", "processes", -1), ("weak", "processes", 0), ("dimension", "dimension", 1))
    for panel, (study, across, power) in zip(figure.subplots(1, 3), studies):
        x, y = ([row[key] for row in rows if row["study"] == study] for key in (across, "seconds_per_step"))
        panel.loglog(x, y, "o-", label="measured")
        panel.loglog(x, [y[0] * (value / x[0]) ** power for value in x], ":", color="0.4", label="ideal")
        panel.set(title=study, xlabel=across, ylabel="seconds for a step")
        panel.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--input", default="paper-step", help="a file, or the name of one in inputs/")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--processes", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--axes-per-process", type=int, default=4)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--prefix", default="scaling")
    options = parser.parse_args()
    rows = measure(options)
    with open(f"{options.prefix}.csv", "w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    print_table(
        list(rows[0]), [[f"{v:.4g}" if isinstance(v, float) else v for v in row.values()] for row in rows]
    )
    try:
        plot(rows, f"{options.prefix}.png")
    except ImportError:
        print("There is no plot, since matplotlib is not installed.")


if __name__ == "__main__":
    main()
