"""The partitions that the sampler alternates between."""

from collections.abc import Iterator

import numpy as np

from autogmf.deadline import Deadline
from autogmf.graph.adjacency import Adjacency
from autogmf.partition.fitting import fit_to_limits
from autogmf.partition.partition import Limits, Partition
from autogmf.partition.scheme import PartitionTask
from autogmf.partition.schemes import coupling, cutset
from autogmf.partition.weighting import Costs, with_noise

_EFFORT, _NOISE, _AVERAGING = 0.2, 0.3, 0.2
_RELUCTANCE, _FORGETTING = 3.0, 0.8


def agglomerations(
    adjacency: Adjacency, costs: Costs, limits: Limits, rng: np.random.Generator, deadline: Deadline
) -> Iterator[Partition]:
    """Strongly coupled clusters, with borders in different places each time."""
    while True:
        task = PartitionTask(
            adjacency, with_noise(adjacency, costs, _NOISE, rng), limits, rng, deadline
        )
        yield fit_to_limits(task, *coupling.propose(task, "sweep", _AVERAGING))


def rotating_cutsets(
    adjacency: Adjacency, limits: Limits, rng: np.random.Generator, deadline: Deadline
) -> Iterator[Partition]:
    """Cutsets that avoid each other's variables.

    The search's partitions tend to cut the same variables, which a chain then never moves.
    """
    uses, edges = np.zeros(adjacency.variable_count), np.ones(len(adjacency.neighbours))
    while True:
        costs = Costs(edges, _RELUCTANCE**uses * np.exp(_NOISE * rng.standard_normal(len(uses))))
        task = PartitionTask(adjacency, costs, limits, rng, deadline)
        partition = fit_to_limits(task, *cutset.propose(task, _EFFORT))
        uses = _FORGETTING * uses + (partition.labels != partition.sizes.argmax())
        yield partition
