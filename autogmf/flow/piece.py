"""The answer on some connected components of a simplified model."""

import math
from dataclasses import dataclass, field

import numpy as np

from autogmf.arrays import Floats, Ints
from autogmf.engine.fit import Fit
from autogmf.engine.gmf import Solver
from autogmf.engine.plan import make_plan
from autogmf.graph.adjacency import Adjacency
from autogmf.model.factor_graph import FactorGraph
from autogmf.partition.partition import Partition
from autogmf.refine.mixture import Mixture
from autogmf.search.history import Trial


@dataclass(frozen=True)
class Part:
    """Whole components of a graph, and the numbers that their variables and factors have there."""

    graph: FactorGraph
    adjacency: Adjacency
    variables: Ints
    factors: Ints


@dataclass(frozen=True)
class Piece:
    """`fit` is plain GMF on `partition`. `blockings` are the partitions that sampling used."""

    part: Part
    method: str
    partition: Partition
    fit: Fit
    mixture: Mixture
    marginals: Floats
    upper: float | None = None
    standard_errors: Floats | None = None
    blockings: list[Partition] = field(default_factory=list)
    history: tuple[Trial, ...] = ()
    warnings: tuple[str, ...] = ()


def solver_for(
    graph: FactorGraph,
    adjacency: Adjacency,
    partition: Partition,
    rng: np.random.Generator,
    memory: float = math.inf,
    threads: int = 1,
) -> Solver:
    plan = make_plan(graph, adjacency, partition.labels, partition.order, partition.largest_table)
    return Solver(graph, plan, rng, memory, threads)
