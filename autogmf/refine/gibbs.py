"""Rao-Blackwellized blocked Gibbs sampling across several partitions.

Each sweep samples every cluster exactly given the rest, and what is averaged is the clusters'
conditional marginals. Changing partition lets variables that one cuts apart move together.
"""

import numpy as np

from autogmf.arrays import Floats, Ints
from autogmf.deadline import Deadline
from autogmf.engine.gmf import Solver
from autogmf.engine.state import blank_state

# A variable's conditional marginal is noisiest at a border, so there it counts for less.
_BORDER_WEIGHT = 0.25


class Chains:
    """Chains that take turns to sweep. Their running sums are kept apart for two periods."""

    def __init__(self, solvers: list[Solver], assignments: Ints) -> None:
        graph = solvers[0].graph
        self._solvers, self.assignments = solvers, assignments
        self._state = blank_state(graph, np.zeros(len(graph.unary)))
        self._weights = [
            np.repeat(np.where(solver.plan.border, _BORDER_WEIGHT, 1.0), graph.cardinalities)
            for solver in solvers
        ]
        self._sums = np.zeros((2, len(assignments), len(graph.unary)))
        self._totals = np.zeros_like(self._sums)
        self._rounds = 0

    def advance(self, deadline: Deadline, period: int | None = None) -> bool:
        """Sweep every chain once, adding to a period's sums if given. False if cut short."""
        self._rounds += 1
        for chain, assignment in enumerate(self.assignments):
            which = (self._rounds + chain) % len(self._solvers)
            state = self._state._replace(assignment=assignment)
            if not self._solvers[which].resample(state, deadline, period is not None):
                return False
            if period is not None:
                self._sums[period, chain] += self._weights[which] * state.marginals
                self._totals[period, chain] += self._weights[which]
        return True

    def means(self) -> tuple[Floats, Floats] | None:
        """Each chain's mean marginals, and half of how they changed between the periods."""
        if not self._totals.all():
            return None
        first, second = self._sums / self._totals
        return self._sums.sum(axis=0) / self._totals.sum(axis=0), (second - first) / 2
