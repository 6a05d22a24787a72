"""Cutset: take the cheapest variables out until the rest fits, and repeat on those taken out."""

import numpy as np

from autogmf.graph.breadth_first import sweep_order
from autogmf.graph.contraction import rotation_seconds
from autogmf.partition.scheme import Draft, PartitionTask, Scheme
from autogmf.partition.slicing import anneal_cutset

# Annealing is skipped where even a short run would take longer than this, nominally.
_LONGEST_SECONDS = 0.5
_FEWEST_SWEEPS = 100


def propose(task: PartitionTask, effort: float) -> Draft:
    """`effort` is in thousands of annealing sweeps.

    With too few the choice is left to the greedy rule that fits any cluster to the limits.
    """
    adjacency, everyone = task.adjacency, np.arange(task.adjacency.variable_count)
    together = np.zeros_like(everyone)
    order = sweep_order(adjacency, together, task.rng.permutation(everyone))
    sweeps = int(min(1000 * effort, _LONGEST_SECONDS / rotation_seconds(adjacency)))
    if sweeps < _FEWEST_SWEEPS:
        return Draft(together, order)
    order, cutset = anneal_cutset(task, order, sweeps)
    return Draft(cutset.astype(np.int64), order)


SCHEME = Scheme(
    "cutset", propose, {"effort": {"low": 0.05, "high": 6.0, "default": 1.0, "log": True}}
)
