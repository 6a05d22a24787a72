"""Finding the components that fit the budget, and solving them exactly."""

import math

import numpy as np

from autogmf.arrays import Flags, Floats, Ints, reduce_rows
from autogmf.budget import Budget
from autogmf.engine.fit import Convergence, Fit, OutOfMemory
from autogmf.engine.state import blank_state
from autogmf.errors import ImpossibleEvidenceError
from autogmf.flow.piece import Part, Piece, solver_for
from autogmf.graph.adjacency import Adjacency
from autogmf.graph.cliques import ENTRY_SECONDS, Cliques, find_cliques
from autogmf.graph.order_search import search_orders
from autogmf.partition.partition import Partition
from autogmf.refine.mixture import Mixture

# Of the remaining time, the most for finding an order and then for eliminating.
_ORDERING_SHARE, _SOLVING_SHARE = 0.15, 0.85
# Without a time limit, exact inference may be expected to take this long.
_COUNTED_SECONDS = 10.0


def exact_components(
    adjacency: Adjacency,
    components: Ints,
    eligible: Flags,
    budget: Budget,
    rng: np.random.Generator,
) -> tuple[Flags, Ints]:
    """The variables of the eligible components that fit, and an order of all variables."""
    seconds = _SOLVING_SHARE * budget.deadline.remaining() if budget.timed else _COUNTED_SECONDS
    # Whatever the time limit, a tenth of a second buys more here than anywhere else.
    entries = max(seconds, 0.1) / ENTRY_SECONDS
    limit = min(budget.table_size or math.inf, budget.memory / 4)
    order = np.arange(len(components))
    if eligible.any():
        deadline = budget.stage(_ORDERING_SHARE).extended(0.05)
        effort = _ORDERING_SHARE * seconds
        order = search_orders(
            adjacency, components, limit, min(entries, budget.memory / 2), effort, rng, deadline
        )
    cliques = find_cliques(adjacency, components, order, limit)
    totals = np.where(
        eligible & (table_bytes(adjacency, cliques) <= budget.memory), cliques.totals(), np.inf
    )
    cheapest_first = np.argsort(totals, kind="stable")
    chosen = np.zeros(len(totals), bool)
    chosen[cheapest_first] = np.cumsum(totals[cheapest_first]) <= entries
    if not chosen.all():
        # The rest needs most of the time.
        chosen[cheapest_first] &= np.cumsum(totals[cheapest_first]) <= entries / 3
    return chosen[components], order


def table_bytes(adjacency: Adjacency, cliques: Cliques) -> Floats:
    """About what each cluster's messages take, with a second copy of the largest."""
    messages, start = (
        8 * cliques.sizes / adjacency.cardinalities[cliques.order],
        cliques.cluster_start,
    )
    return reduce_rows(np.add, messages, start) + reduce_rows(np.maximum, messages, start)


def solve_exactly(
    part: Part, partition: Partition, budget: Budget, rng: np.random.Generator
) -> Piece | None:
    """One GMF update of clusters that share no factor. None if time or memory ran out."""
    graph = part.graph
    try:
        solver = solver_for(graph, part.adjacency, partition, rng, budget.memory, budget.jobs)
    except OutOfMemory:
        return None
    deadline = budget.stage(_SOLVING_SHARE).extended(0.2)
    state, stale = blank_state(graph, np.zeros(len(graph.unary))), solver.all_stale()
    if not solver.sweep(state, stale, deadline):
        return None
    if stale.any():
        raise ImpossibleEvidenceError
    fit = Fit(state, solver.bound(state), Convergence(True, 1, 0.0))
    return Piece(
        part, "exact", partition, fit, Mixture.of(state, fit.bound), state.marginals, fit.bound
    )
