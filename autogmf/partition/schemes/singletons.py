"""Every variable on its own: naive mean field."""

import numpy as np

from autogmf.arrays import Ints
from autogmf.partition.scheme import PartitionTask, Scheme


def propose(task: PartitionTask) -> Ints:
    return np.arange(task.adjacency.variable_count)


SCHEME = Scheme("singletons", propose, weighted=False)
