"""Draws tnn runs: convergence, a slice of the solution, and its leading factors. One row for each run."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
import tnn
from matplotlib import rcParams
from matplotlib.figure import Figure

CURVES = {
    "estimator": "estimator",
    "bound": "energy bound",
    "l2": "L² error",
    "h1": "H¹ error",
    "eigenvalue_error": "eigenvalue error",
}


def literal(text: str) -> str:
    """Keeps matplotlib from reading a name as mathematics."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def span(run: tnn.Run, axis: int, count: int) -> np.ndarray:
    """Points across an axis; on an unbounded one, across where the leading term is visible."""
    lower, upper = run.domain[axis]
    if not np.isfinite(upper - lower):
        centre, scale = run.solution.placement[axis]
        x = centre + scale * (
            np.linspace(-30, 30, 601) if np.isinf(lower) and np.isinf(upper) else np.linspace(0, 300, 1201)
        )
        size = np.abs(run.solution.factors(axis, x) * (np.abs(run.solution.c).max(axis=0) + 1e-300)).max(
            axis=1
        )
        visible = x[size >= 2e-3 * size.max()]
        lower = lower if np.isfinite(lower) else visible.min()
        upper = upper if np.isfinite(upper) else visible.max()
    return np.linspace(lower, upper, count)


def mark_stages(plot: Any, history: dict[str, np.ndarray]) -> None:
    steps, labelled = history["step"], -np.inf
    changes = np.flatnonzero(
        np.diff(history["stage"], prepend=0) + 1000 * np.diff(history["network"], prepend=0)
    )
    for n in changes:
        start = steps[n - 1] if n else 0
        plot.axvline(start, color="0.85", linewidth=0.8, zorder=0)
        if start - labelled > 0.07 * steps[-1]:
            name = f"{tnn.OPTIMIZERS[int(history['optimizer'][n])]}, p = {history['rank'][n]:.0f}"
            name = ("fit: " if history["network"][n] < history["network"][-1] else "") + name
            plot.annotate(
                name,
                (start, 0),
                (2, 4),
                ("data", "axes fraction"),
                "offset points",
                rotation=90,
                size=7,
                color="0.4",
                va="bottom",
            )
            labelled = start


def draw_convergence(plot: Any, run: tnn.Run) -> None:
    for key, label in CURVES.items():
        shown = np.isfinite(run.history[key])
        if shown.any():
            plot.semilogy(
                run.history["step"][shown],
                np.maximum(run.history[key][shown], 1e-17),
                ".-",
                markersize=4,
                label=label,
            )
    if len(run.history["step"]):
        mark_stages(plot, run.history)
        plot.legend(fontsize=8, loc="upper right")
    plot.set(xlabel="step", ylabel="relative size")


def slice_point(run: tnn.Run, state: int) -> np.ndarray:
    """The other coordinates sit where the largest term peaks, since the middle is often a node."""
    leading = np.argmax(np.abs(run.solution.c[state - 1]))
    point = np.empty(run.dimension)
    for axis in range(run.dimension):
        x = span(run, axis, 41)[4:-4]
        size = np.abs(run.solution.factors(axis, x)[:, leading])
        point[axis] = x[16] if size[16] > 0.7 * size.max() else x[np.argmax(size)]
    return point


def draw_slice(plot: Any, run: tnn.Run, axes: list[int], state: int) -> None:
    count = 400 if len(axes) == 1 else int(np.clip(np.sqrt(2e7 / run.dimension), 12, 101))
    grids = np.meshgrid(*(span(run, axis, count) for axis in axes))
    points = np.tile(slice_point(run, state), (*grids[0].shape, 1))
    for axis, grid in zip(axes, grids):
        points[..., axis] = grid
    mantissas, exponents = run.split(points, state)
    top = int(exponents[mantissas != 0].max()) if mantissas.any() else 0
    top = top if abs(top) > 900 else 0
    u = np.ldexp(mantissas, np.clip(exponents - top, -5000, 5000))
    name = (f"eigenfunction {state}" if len(run.eigenvalues) else "u") + (f" / 2^{top}" if top else "")
    if len(axes) == 1:
        plot.plot(grids[0], u)
        plot.set(xlabel="x1", title=name)
        return
    signed, peak = u.min() < -0.02 * u.max() and u.max() > -0.02 * u.min(), np.abs(u).max()
    style = {"cmap": "RdBu_r", "vmin": -peak, "vmax": peak} if signed else {}
    plot.figure.colorbar(plot.pcolormesh(*grids, u, shading="gouraud", rasterized=True, **style), ax=plot)
    held = [f"{points[0, 0, i]:.3g}" for i in range(min(run.dimension, 6)) if i not in axes]
    where = f"; the rest at {', '.join(held[:3])}{', …' * (run.dimension > 5)}" if held else ""
    plot.set(xlabel=f"x{axes[0] + 1}", ylabel=f"x{axes[1] + 1}", title=name + where)


def draw_factors(plot: Any, run: tnn.Run, axis: int, state: int) -> None:
    x, c = span(run, axis, 400), np.abs(run.solution.c[state - 1])
    factors = run.solution.factors(axis, x)
    for j in np.argsort(-c)[:5]:
        if c[j] >= 1e-12 * c.max():
            column = factors[:, j]
            plot.plot(
                x,
                column * np.sign(column[np.argmax(np.abs(column))]),
                label=f"weight {c[j] / (c.max() or 1):.2g}",
            )
    plot.legend(fontsize=8)
    plot.set(xlabel=f"x{axis + 1}", title=f"leading factors of {len(c)}")


def draw_comparison(plots: Any, runs: list[tuple[str, tnn.Run]]) -> None:
    panels = (("step", "estimator"), ("seconds", "estimator"), ("seconds", "bound"))
    for plot, (across, up) in zip(plots, panels):
        lines = [plot.plot(run.history[across], run.history[up], ".-", markersize=4)[0] for _, run in runs]
        plot.set(xlabel=across, ylabel=CURVES[up], yscale="log")
    plots[0].legend(lines, [" " + name for name, _ in runs], fontsize=8)
    plots[0].set_title("all runs")


def draw(runs: list[tuple[str, tnn.Run]], axes: list[int], state: int) -> Figure:
    rcParams["axes.titlesize"] = 10
    rows = len(runs) + (len(runs) > 1)
    figure = Figure(figsize=(12.5, 3.6 * rows), layout="constrained")
    plots = figure.subplots(rows, 3, squeeze=False)
    if len(runs) > 1:
        draw_comparison(plots[0], runs)
    for row, (name, run) in zip(plots[rows - len(runs) :], runs):
        chosen = [axis - 1 for axis in axes] if run.dimension > 1 else [0]
        if not all(0 <= axis < run.dimension for axis in chosen) or len(set(chosen)) < len(chosen):
            raise ValueError(f"--axes needs two different axes from 1 to {run.dimension}")
        if not 1 <= state <= max(1, len(run.eigenvalues)):
            raise ValueError(f"there is no state {state}")
        draw_convergence(row[0], run)
        row[0].set_title(f"{name}: d = {run.dimension}, {run.status}")
        if run.has_solution:
            draw_slice(row[1], run, chosen, state)
        draw_factors(row[2], run, chosen[0], state)
    return figure


def main() -> int:
    parser = argparse.ArgumentParser(prog="tnn-plot", description=__doc__)
    parser.add_argument("runs", nargs="+", metavar="RUN.h5")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="ends with .png, .pdf or .svg")
    parser.add_argument("--axes", nargs=2, type=int, default=[1, 2], metavar=("I", "J"), help="of the slice")
    parser.add_argument("--state", type=int, default=1, metavar="K", help="the eigenfunction, from 1")
    options = parser.parse_args()
    if Path(options.output).suffix.lower() not in (".png", ".pdf", ".svg"):
        parser.error("the output must end with .png, .pdf or .svg")
    runs, place = [], ""
    names = [Path(path).stem for path in options.runs]
    try:
        for place, name in zip(options.runs, names):
            runs.append((literal(name if names.count(name) == 1 else place), tnn.Run(place)))
        place = options.output
        draw(runs, options.axes, options.state).savefig(place, dpi=110)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        print(f"tnn-plot: {place}: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
