"""Answering a simplified model: exactly where that fits, approximately elsewhere."""

import dataclasses

import numpy as np

from autogmf.arrays import Flags, Ints
from autogmf.budget import Budget, Monitor
from autogmf.deadline import Deadline
from autogmf.flow.approximate import solve_approximately
from autogmf.flow.exact import exact_components, solve_exactly
from autogmf.flow.options import Options
from autogmf.flow.piece import Part, Piece
from autogmf.graph.adjacency import Adjacency, adjacency_of
from autogmf.graph.breadth_first import connected_components
from autogmf.graph.cliques import WIDEST_TABLE
from autogmf.model.factor_graph import FactorGraph
from autogmf.model.simplify import subgraph
from autogmf.partition.fitting import fit_to_limits
from autogmf.partition.partition import Limits, Partition, border_of, renumbered
from autogmf.partition.scheme import Draft, PartitionTask
from autogmf.partition.weighting import Costs


def solve_components(
    graph: FactorGraph,
    given: Draft | None,
    options: Options,
    budget: Budget,
    monitor: Monitor,
    rng: np.random.Generator,
) -> list[Piece]:
    """At most two pieces: the exact one, then the approximate one."""
    if graph.variable_count == 0:
        return []
    adjacency = adjacency_of(graph)
    components = connected_components(adjacency, np.zeros(graph.variable_count, np.int64))
    eligible = _eligible(adjacency, components, given, options)
    chosen, order = exact_components(adjacency, components, eligible, budget, rng)
    most = options.strategy.max_clusters
    if most is not None and not given:
        components = components % most
        largest = np.bincount(components).max()
        chosen &= chosen.all() and largest <= (options.strategy.max_cluster_size or largest)

    pieces = []
    if chosen.any():
        monitor.report("exact")
        part = _part(graph, adjacency, chosen)
        partition = Partition.measured(
            part.adjacency, components[chosen], _within(order, chosen), WIDEST_TABLE
        )
        if piece := solve_exactly(part, partition, budget, rng):
            pieces.append(piece)
            monitor.offset += piece.fit.bound
        else:
            chosen[:] = False
    if chosen.all():
        monitor.report("exact", 0.0, 0.0)
        return pieces
    part, fitted = _part(graph, adjacency, ~chosen), None
    notes: tuple[str, ...] = ()
    if given:
        fitted, notes = _fit_given(
            part, Draft(given.labels[~chosen], _within(given.order, ~chosen)), budget, rng
        )
    piece = solve_approximately(
        part, _within(order, ~chosen), fitted, options, budget, monitor, rng
    )
    return [*pieces, dataclasses.replace(piece, warnings=notes + piece.warnings)]


def _eligible(
    adjacency: Adjacency, components: Ints, given: Draft | None, options: Options
) -> Flags:
    """The components that may be one cluster."""
    if given:
        return np.bincount(components, border_of(adjacency, given.labels)) == 0
    return np.bincount(components) <= (options.strategy.max_cluster_size or len(components))


def _part(graph: FactorGraph, adjacency: Adjacency, chosen: Flags) -> Part:
    smaller, factors = subgraph(graph, chosen)
    return Part(
        smaller,
        adjacency if smaller is graph else adjacency_of(smaller),
        np.flatnonzero(chosen),
        factors,
    )


def _within(order: Ints, chosen: Flags) -> Ints:
    return (np.cumsum(chosen) - 1)[order[chosen[order]]]


def _fit_given(
    part: Part, given: Draft, budget: Budget, rng: np.random.Generator
) -> tuple[Partition, tuple[str, ...]]:
    """The user's partition with an elimination order, and a warning if it had to be split."""
    adjacency, limit = part.adjacency, min(budget.table_size or np.inf, budget.memory / 32)
    costs = Costs(np.ones(len(adjacency.neighbours)), np.ones(adjacency.variable_count))
    task = PartitionTask(adjacency, costs, Limits(limit), rng, Deadline.after())
    fitted = fit_to_limits(task, given.labels, given.order)
    if np.array_equal(fitted.labels, renumbered(given.labels)):
        return fitted, ()
    return fitted, (f"clusters of the partition were split, to keep tables within {int(limit):,}",)
