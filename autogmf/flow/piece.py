"""The answer on some connected components of a simplified model."""

from dataclasses import dataclass, field

from autogmf.arrays import Floats, Ints
from autogmf.engine.fit import Fit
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
