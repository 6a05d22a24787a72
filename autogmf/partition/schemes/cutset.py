"""Cutset: take the cheapest variables out until the rest fits, and repeat on those taken out."""

import numpy as np

from autogmf.arrays import Ints
from autogmf.partition.scheme import PartitionTask, Scheme


def propose(task: PartitionTask) -> Ints:
    # That is how any cluster is fitted to the limits, so one cluster of everything is enough.
    return np.zeros(task.adjacency.variable_count, np.int64)


SCHEME = Scheme("cutset", propose)
