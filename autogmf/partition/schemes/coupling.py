"""Agglomeration: merge along the strongest couplings while the limits allow."""

import numpy as np

from autogmf.graph.min_fill import min_fill_order
from autogmf.graph.sweep_order import sweep_order
from autogmf.partition.merging import merge_clusters
from autogmf.partition.scheme import Draft, PartitionTask, Scheme


def propose(task: PartitionTask, order: str) -> Draft:
    """Every merge is checked against one elimination order of the whole graph."""
    adjacency, rng = task.adjacency, task.rng
    everyone = np.arange(adjacency.variable_count)
    together = np.zeros_like(everyone)
    if order == "sweep":
        sequence = sweep_order(adjacency, together, rng.permutation(everyone))[0]
    else:
        limit, costs = task.limits.table_size, task.costs.variables
        sequence = min_fill_order(adjacency, together, everyone, limit, rng, task.deadline, costs)[
            0
        ]
    return Draft(merge_clusters(task, everyone, sequence), sequence)


SCHEME = Scheme("coupling", propose, {"order": ["sweep", "min-fill"]})
