"""How time and memory grow up to a million variables, and what a second core buys."""

import multiprocessing
import resource
import tempfile
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

import autogmf
from autogmf.deadline import Deadline
from autogmf.engine.gmf import Solver
from autogmf.engine.plan import make_plan
from autogmf.engine.starts import random_state
from autogmf.families.generated import grid, grid_edges, random_ising
from autogmf.graph.adjacency import adjacency_of, coupling_strengths
from autogmf.graph.ordering import order_clusters
from autogmf.model.model import tables_of
from autogmf.model.simplify import simplify
from experiments.reporting import print_table, timed

_BLOCK, _LIMIT = 4, 64


def shaped(shape: str, count: int) -> tuple[autogmf.Model, Any]:
    """A model and its clusters: 4x4 blocks of a grid, or the whole of a star or chain."""
    side, everyone = round(count**0.5), np.arange(count)
    if shape == "grid":
        rows, columns = np.indices((side, side)) // _BLOCK
        edges, labels = grid_edges(side), (rows * (columns.max() + 1) + columns).ravel()
    else:
        edges, labels = (
            np.column_stack([everyone[:-1] * (shape == "chain"), everyone[1:]]),
            0 * everyone,
        )
    return random_ising(len(labels), edges, 1.0, "mixed", 0.25, np.random.default_rng(0)), labels


def planned(model: autogmf.Model, labels: Any, threads: int = 1) -> Solver:
    tables, rng = tables_of(model), np.random.default_rng(0)
    graph = simplify(tables, np.zeros(tables.state_start[-1])).graph
    adjacency = adjacency_of(graph)
    coupling_strengths(graph, adjacency)
    ordering = order_clusters(
        adjacency, labels, np.arange(len(labels)), _LIMIT, rng, Deadline.after()
    )
    return Solver(
        graph, make_plan(graph, adjacency, labels, ordering.order, _LIMIT), rng, threads=threads
    )


def swept(solver: Solver, sweeps: int = 1) -> float:
    state = random_state(solver.graph, np.random.default_rng(0))
    for _ in range(sweeps):
        solver.sweep(state, solver.all_stale(), Deadline.after())
    return solver.bound(state)


def cost(work: Callable[[], Any]) -> tuple[float, float]:
    """Median seconds, and the peak megabytes allocated."""
    seconds = timed(work, 5)[0]
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def step_costs(shape: str, count: int) -> dict[str, tuple[float, float]]:
    model, labels = shaped(shape, count)
    with tempfile.TemporaryDirectory() as folder:
        autogmf.write(model, path := Path(folder, "model.uai"))
        reading = cost(partial(autogmf.read, path))
    planning, sweeping = (
        cost(partial(planned, model, labels)),
        cost(partial(swept, planned(model, labels))),
    )
    return {"reading": reading, "planning": planning, "one sweep": sweeping}


def growth(count: int) -> None:
    rows = []
    for shape in ("grid", "star", "chain"):
        small, large = (in_new_process(step_costs, shape, size) for size in (count // 10, count))
        for step, (seconds, memory) in large.items():
            ratios = f"{seconds / small[step][0]:.1f}", f"{memory / small[step][1]:.1f}"
            rows.append((shape, step, f"{seconds:.2f}", ratios[0], f"{memory:.0f}", ratios[1]))
    title = f"At {count:,} variables, and as multiples of a tenth as many"
    print_table(title, ["", "", "seconds", "growth", "MB", "growth"], rows)


def glass(side: int, options: dict[str, Any]) -> tuple[str, ...]:
    model = grid(side, field=0.0)
    seconds, result = timed(lambda: autogmf.infer(model, **options))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return f"{result.log_z_lower / side**2:.4f}", f"{seconds:.1f}", f"{peak:.2f}"


def glasses(side: int, seconds: float) -> None:
    naive = {"strategy": "naive", "refine": False}
    runs = [("auto", side, {}), ("naive mean field", side, naive), ("auto", side // 10, {})]
    print_table(
        f"Spin glasses with time_limit={seconds:g}",
        ["", "grid", "bound per variable", "seconds", "peak GB"],
        [
            (name, f"{n}x{n}", *in_new_process(glass, n, more | {"time_limit": seconds}))
            for name, n, more in runs
        ],
    )


def trial_count(seconds: float, jobs: int, seed: int) -> float:
    options: dict[str, Any] = {"max_table_size": 8192, "refine": False, "jobs": jobs, "seed": seed}
    return autogmf.infer(grid(20), time_limit=seconds, **options).trials


def second_core(count: int, seconds: float) -> None:
    """One and two jobs alternate, so that a machine's changing speed affects both alike."""
    trials = [[trial_count(seconds, jobs, seed) for jobs in (1, 2)] for seed in range(3)]
    model, labels = shaped("grid", count)
    solvers = [planned(model, labels, jobs) for jobs in (1, 2)]
    sweeps = [[4 / timed(partial(swept, solver, 4))[0] for solver in solvers] for _ in range(5)]
    rates = {
        f"trials in {seconds:g} s on a 20x20 grid": trials,
        f"sweeps a second on {count:,} variables": sweeps,
    }
    medians = {name: np.median(runs, axis=0) for name, runs in rates.items()}
    rows = [
        (name, f"{one:.3g}", f"{two:.3g}", f"{two / max(one, 1e-9):.2f}")
        for name, (one, two) in medians.items()
    ]
    print_table("A second core", ["", "--jobs 1", "--jobs 2", "ratio"], rows)


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that peak memory is this run's alone."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


@click.command(help=__doc__)
@click.option("--side", default=1000, show_default=True, help="Side of the largest grid.")
@click.option(
    "--time", "seconds", default=60.0, show_default=True, help="Time limit for each glass."
)
@click.argument("parts", nargs=-1, type=click.Choice(["growth", "glasses", "cores"]))
def main(side: int, seconds: float, parts: tuple[str, ...]) -> None:
    autogmf.infer(grid(8), max_table_size=4, trials=20)
    if not parts or "growth" in parts:
        growth(side**2)
    if not parts or "glasses" in parts:
        glasses(side, seconds)
    if not parts or "cores" in parts:
        second_core(side**2, seconds / 6)


if __name__ == "__main__":
    main()
