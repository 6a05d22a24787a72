"""Dividing a sweep among threads. Clusters that share no factor can be updated together."""

import numpy as np

from autogmf.arrays import Ints, reduce_rows
from autogmf.compiled import kernel
from autogmf.engine.plan import Plan
from autogmf.engine.tree import clique_sizes
from autogmf.graph.cliques import group_by_cluster
from autogmf.model.factor_graph import FactorGraph

# A clique's fixed cost, in table entries.
_CLIQUE_OVERHEAD = 100
_LEAST_SHARED_WORK = 200_000


def parallel_rounds(
    graph: FactorGraph, plan: Plan, schedule: Ints, threads: int
) -> list[list[Ints]]:
    """Rounds of independent clusters, each cut into shares of about equal work."""
    colours = np.full(plan.cluster_count, -1)
    _colour(graph, plan, schedule, colours, np.full(plan.cluster_count + 1, -1))
    work = reduce_rows(np.add, clique_sizes(plan.tree) + _CLIQUE_OVERHEAD, plan.tree.cluster_start)
    clusters, start = group_by_cluster(colours, schedule)
    rounds = []
    for members in np.split(clusters, start[1:-1]):
        done = np.cumsum(work[members])
        shares = threads if done[-1] > _LEAST_SHARED_WORK else 1
        ends = np.searchsorted(done - work[members] / 2, done[-1] * np.arange(1, shares) / shares)
        rounds.append(np.split(members, ends))
    return rounds


@kernel
def _colour(graph: FactorGraph, plan: Plan, schedule: Ints, colours: Ints, taken_for: Ints) -> None:
    tree = plan.tree
    for cluster in schedule:
        for variable in tree.variables[
            tree.cluster_start[cluster] : tree.cluster_start[cluster + 1]
        ]:
            for link in range(graph.incident_start[variable], graph.incident_start[variable + 1]):
                factor = graph.incident[link]
                for member in graph.scopes[
                    graph.scope_start[factor] : graph.scope_start[factor + 1]
                ]:
                    if colours[plan.labels[member]] >= 0:
                        taken_for[colours[plan.labels[member]]] = cluster
        colour = 0
        while taken_for[colour] == cluster:
            colour += 1
        colours[cluster] = colour
