"""What every result says about ln Z and about the run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from autogmf.arrays import Ints
from autogmf.budget import Milestone
from autogmf.engine.fit import Convergence
from autogmf.errors import InputError
from autogmf.results.clusters import Clusters
from autogmf.search.history import Trial


@dataclass(frozen=True, repr=False, eq=False)
class Answer:
    """The fields that discrete and Gaussian results share. Logs are natural.

    Attributes:
        log_z_lower: A guaranteed lower bound on ln Z.
        log_z_upper: A guaranteed upper bound, or None if none was computed.
        exact: Whether the bounds and the marginals are exact.
        method: Where the marginals came from: "exact", "gmf", "conditioned" or "sampled".
        gmf_log_z_lower: The bound of plain GMF on `partition`, before refinement.
        largest_table: The entries in the partition's largest clique table.
        convergence: How the GMF fit on `partition` ended.
        history: Every trial of the search.
        timeline: The bounds each time that one of them improved.
        interrupted: Whether Ctrl-C ended the run.
    """

    log_z_lower: float
    log_z_upper: float | None
    exact: bool
    method: str
    gmf_log_z_lower: float
    largest_table: int
    convergence: Convergence
    trials: int
    history: tuple[Trial, ...]
    timeline: tuple[Milestone, ...]
    warnings: tuple[str, ...]
    interrupted: bool
    seconds: float
    _names: Sequence[str]
    _clusters: Clusters

    @property
    def partition(self) -> list[list[str]]:
        """The best partition found, as lists of names. `infer(partition=...)` takes it back."""
        return self._clusters.named(self._names)


def variable_names(answer: Answer) -> Sequence[str]:
    return answer._names


def clusters_of(answer: Answer) -> Clusters:
    return answer._clusters


def cluster_numbers(answer: Answer, names: Sequence[str]) -> Ints:
    """The cluster of each of a model's variables."""
    if list(answer._names) != list(names):
        raise InputError("the result is not of this model: their variables differ")
    return answer._clusters.labels_and_order(len(names), np.arange(len(names)))[0]
