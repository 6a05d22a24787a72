"""A discrete factor graph as a problem for the search."""

import math
from dataclasses import dataclass

import numpy as np

from autogmf.arrays import Flags, Floats, normalize_rows, reduce_rows
from autogmf.deadline import Deadline, OutOfTime
from autogmf.engine.fit import Fit, Stopping, least_gain
from autogmf.engine.gmf import Solver
from autogmf.engine.sat import satisfying_assignment
from autogmf.engine.starts import (
    COLD,
    SUDDEN,
    TEPID,
    Schedule,
    carry_over,
    fit_annealed,
    independent_state,
    point_state,
    random_state,
    rotated,
    scramble,
)
from autogmf.engine.state import State
from autogmf.flow.piece import solver_for
from autogmf.graph.adjacency import Adjacency
from autogmf.model.factor_graph import FactorGraph
from autogmf.partition.partition import Partition
from autogmf.partition.weighting import Doubt
from autogmf.search.problem import Candidate, Start

# The last fit runs to this many sweeps or, with no deadline to stop it, nominal seconds.
_MOST_SWEEPS, _MOST_SECONDS = 2000, 2.0
# Any answer is worth being this late for.
_GRACE_SECONDS = 0.25
_FRESH, _TEMPERING_STEPS = ("annealed", "tempered", "random"), 12


@dataclass(frozen=True)
class DiscreteProblem:
    """`guess` holds rough marginals. `memory` and `threads` are what one fit may use."""

    graph: FactorGraph
    adjacency: Adjacency
    strengths: Floats
    guess: Floats
    memory: float
    threads: int
    tables_are_real: bool = True

    def solver(
        self, partition: Partition, rng: np.random.Generator, memory: float = math.inf
    ) -> Solver:
        return solver_for(self.graph, self.adjacency, partition, rng, memory, self.threads)

    def first_fit(self, rng: np.random.Generator, deadline: Deadline) -> Candidate | None:
        """Naive mean field, from a SAT solution if annealing meets a zero."""
        graph, partition = self.graph, Partition.singletons(self.adjacency)
        solver, state = self.solver(partition, rng), self._guessed_state(rng)
        fit = fit_annealed(
            solver, state, deadline.extended(_GRACE_SECONDS / 5), Stopping(max_sweeps=10), TEPID
        )
        if not fit.feasible:
            if solver.has_zeros:
                try:
                    state = point_state(
                        graph,
                        satisfying_assignment(
                            graph, state.marginals, deadline.extended(_GRACE_SECONDS)
                        ),
                    )
                except OutOfTime:
                    return None
            # One sweep is the least that gives an answer, so it runs whatever the time.
            fit = solver.ascend(state, solver.all_stale(), Deadline.after(), Stopping(max_sweeps=1))
        return Candidate(partition, fit) if fit.feasible else None

    def fit(
        self,
        partition: Partition,
        start: Start,
        rng: np.random.Generator,
        deadline: Deadline,
        to_beat: float,
    ) -> Fit:
        graph, solver = self.graph, self.solver(partition, rng, self.memory)
        stopping = Stopping(least_gain=least_gain(graph.variable_count), to_beat=to_beat)
        schedule = {"reheated": TEPID, "random": SUDDEN, "rotated": SUDDEN}.get(start.kind, COLD)
        if start.kind == "tempered":
            # Hot enough that even the strong couplings start weak.
            schedule = Schedule(
                1.0,
                _TEMPERING_STEPS,
                rng.uniform(0.1, 0.6) / max(np.quantile(self.strengths, 0.9), 1.0),
            )
        if start.kind == "guessed":
            return fit_annealed(solver, self._guessed_state(rng), deadline, stopping, TEPID)
        if start.previous is None or (start.region is None and start.kind in _FRESH):
            spread = 3.0 if start.kind == "random" else 1.0
            return fit_annealed(
                solver, random_state(graph, rng, spread), deadline, stopping, schedule
            )
        state, changed = (
            start.previous.fit.state.copy(),
            partition.changed_from(start.previous.partition),
        )
        if start.kind == "warm":
            return solver.ascend(state, carry_over(solver, state, changed), deadline, stopping)
        region: Flags = np.ones_like(changed) if start.region is None else start.region
        clusters = solver.stale_for(changed | region)
        if start.kind == "rotated":
            shifts = region * rng.integers(1, graph.cardinalities.max())
            state.marginals[:] = rotated(graph, state.marginals, shifts)
        noise = {"reheated": 0.3, "rotated": 0.0}.get(start.kind, 1.0)
        scramble(graph, state, clusters[partition.labels], region, rng, noise)
        return fit_annealed(solver, state, deadline, stopping, schedule, clusters)

    def converge(self, candidate: Candidate, rng: np.random.Generator, deadline: Deadline) -> Fit:
        if deadline.expired():
            return candidate.fit
        solver = self.solver(candidate.partition, rng)
        sweeps = (
            _MOST_SWEEPS
            if deadline.end < math.inf
            else int(np.clip(_MOST_SECONDS / candidate.partition.sweep_seconds, 10, _MOST_SWEEPS))
        )
        stopping = Stopping(tolerance=1e-10, max_sweeps=sweeps)
        return solver.ascend(candidate.fit.state.copy(), solver.all_stale(), deadline, stopping)

    def doubt(self, fit: Fit | None) -> Doubt:
        marginals, start = fit.state.marginals if fit else self.guess, self.graph.state_start
        spread = (1.0 - reduce_rows(np.add, marginals**2, start)) / (1.0 - 1.0 / np.diff(start))
        surprise = -np.log(reduce_rows(np.maximum, marginals, start))
        return Doubt(np.maximum(spread, 0.0), np.maximum(surprise, 0.0))

    def _guessed_state(self, rng: np.random.Generator) -> State:
        """The guess, with enough noise to break a symmetry."""
        noisy = (self.guess + 1e-6) * np.exp(0.3 * rng.standard_normal(len(self.guess)))
        return independent_state(self.graph, normalize_rows(noisy, self.graph.state_start))
