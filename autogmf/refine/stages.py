"""Refinement of the search's answer, stage by stage, within the budget."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from autogmf.arrays import Floats, Ints
from autogmf.budget import Budget, Monitor
from autogmf.deadline import Deadline, OutOfTime
from autogmf.engine.fit import Fit, OutOfMemory, Stopping
from autogmf.engine.gmf import Solver
from autogmf.engine.plan import make_plan
from autogmf.engine.starts import fit_annealed, random_state
from autogmf.engine.state import State
from autogmf.engine.tree import clique_sizes
from autogmf.graph.adjacency import Adjacency
from autogmf.graph.min_fill import min_fill_order
from autogmf.graph.sweep_order import sweep_order
from autogmf.model.factor_graph import FactorGraph
from autogmf.partition.partition import Partition
from autogmf.refine.conditioning import Conditioning
from autogmf.refine.correction import Correction, correct
from autogmf.refine.gibbs import Chains
from autogmf.refine.mini_buckets import plan_mini_buckets
from autogmf.refine.mixture import Mixture
from autogmf.refine.modes import Mode, ModeFinder
from autogmf.refine.upper_bound import MiniBuckets, crude_upper_bound

P = lambda k, d: float(os.environ.get(k, d))
# An interval this narrow is closed: nothing is left to refine.
CLOSED = 1e-6
_UPPER_SHARE, _CONDITIONING_SHARE = 0.12, P("CS", 0.45)
_SECONDS_PER_WEIGHTED_ENTRY, _SECONDS_PER_CLIQUE = 1e-8, 3e-6
_TIGHTENINGS = 12
_CHAINS = int(P("CH", 16))
_MODE_SHARE, _MOST_RESTARTS = 0.3, 40
_BURN_IN = 0.12


@dataclass(frozen=True)
class Refiner:
    graph: FactorGraph
    adjacency: Adjacency
    budget: Budget
    monitor: Monitor
    rng: np.random.Generator

    def solver(self, partition: Partition, memory: float = math.inf) -> Solver:
        plan = make_plan(
            self.graph, self.adjacency, partition.labels, partition.order, partition.largest_table
        )
        return Solver(self.graph, plan, self.rng, memory)

    def upper_bound(self, orders: list[Ints], limit: float, lower: float) -> float:
        """Try each order briefly, then tighten the best until the time or the interval ends."""
        deadline, best = self.budget.stage(_UPPER_SHARE), crude_upper_bound(self.graph)
        seconds, choice = deadline.remaining() if self.budget.timed else 1.0, None
        with suppress(OutOfTime):
            for order in self._orders(orders, limit, deadline):
                buckets = self._mini_buckets(order, limit, seconds / (2 * _TIGHTENINGS), deadline)
                for _ in range(2):
                    buckets.tighten(deadline)
                if choice is None or buckets.bound < choice.bound:
                    choice = buckets
                del buckets
                if self.budget.timed and deadline.remaining() < 0.6 * seconds:
                    break
        for _ in range(10 * _TIGHTENINGS if self.budget.timed else _TIGHTENINGS):
            if (
                not choice
                or choice.converged
                or choice.bound - lower < CLOSED
                or deadline.expired()
            ):
                break
            self.monitor.report("upper bound", upper=min(best, choice.bound))
            choice.tighten(deadline)
        best = min(best, choice.bound) if choice else best
        self.monitor.report("upper bound", upper=best)
        return best

    def condition(
        self, solver: Solver, fit: Fit, promise: Floats, rivals: list[State], upper: float
    ) -> Mixture:
        """Split until the time or memory is used, the interval closes, or gains dry up."""
        budget, deadline = self.budget, self.budget.stage(_CONDITIONING_SHARE)
        self.monitor.report("conditioning")
        modes = self._find_modes(solver, fit, rivals, deadline.share(_MODE_SHARE) if budget.timed else deadline)
        conditioning = Conditioning(solver, fit, promise, modes, self.rng)
        leaf_bytes = sum(array.nbytes for array in fit.state) + 2000
        most_leaves = (budget.memory - solver.bytes) / (2 * leaf_bytes) - 3
        checkpoint, earlier, splits = 64, -math.inf, 0
        while budget.trials is None or splits < 4 * budget.trials:
            if deadline.expired() or upper - conditioning.bound < CLOSED:
                break
            if conditioning.leaf_count >= most_leaves or not conditioning.split(deadline):
                break
            splits += 1
            if splits & 15 == 0 or splits < 16:
                self.monitor.report("conditioning", conditioning.bound)
            if splits == checkpoint:
                if conditioning.bound - earlier < 1e-5:
                    break
                checkpoint, earlier = 2 * checkpoint, conditioning.bound
        mixture = conditioning.mixture()
        self.monitor.report("conditioning", mixture.bound)
        return mixture

    def sample(
        self, solvers: list[Solver], mixture: Mixture, marginals: Floats
    ) -> Correction | None:
        """Run chains from the mixture, whose solver comes first. None if time was too short."""
        budget = self.budget
        self.monitor.report("sampling")
        # Evenly spaced draws give each leaf its fair number of chains.
        marks = (np.arange(_CHAINS) + self.rng.random()) / _CHAINS
        sources = np.minimum(
            np.searchsorted(np.cumsum(mixture.weights), marks), len(mixture.leaves) - 1
        )
        try:
            chains = Chains(solvers, mixture.draw(solvers[0], sources, budget.deadline))
        except OutOfTime:
            return None
        rounds = max(10, budget.trials) if budget.trials else math.inf
        for period, share in ((None, _BURN_IN), (0, 0.5), (1, 0.98)):
            stage, done = budget.stage(share), 0
            while done < rounds and not stage.expired():
                done += 1
                if not chains.advance(stage if period else budget.stage(0.98), period):
                    break
        if (means := chains.means()) is None:
            return None
        origins = np.array([mixture.leaves[source].state.marginals for source in sources])
        self.debug.update(origins=origins, means=means, mixture=marginals, rounds=chains._rounds)
        return correct(marginals, origins, *means, self.graph.state_start)

    debug = {}

    def _find_modes(self, solver: Solver, fit: Fit, rivals: list[State], deadline: Deadline) -> dict[int, Mode]:
        finder = ModeFinder(solver, self.adjacency, fit)
        for rival in rivals:
            finder.examine(rival, deadline)
        for _ in range(min(self.budget.trials or _MOST_RESTARTS, _MOST_RESTARTS)):
            if deadline.expired():
                break
            restart = fit_annealed(solver, random_state(self.graph, self.rng), deadline, Stopping(max_sweeps=3))
            if restart.feasible:
                finder.examine(restart.state, deadline)
        return finder.modes

    def _orders(self, orders: list[Ints], limit: float, deadline: Deadline) -> Iterator[Ints]:
        yield from orders
        count = self.graph.variable_count
        together, everyone = np.zeros(count, np.int64), np.arange(count)
        yield min_fill_order(
            self.adjacency, together, everyone, limit, self.rng, deadline, np.ones(count)
        )[0]
        yield sweep_order(self.adjacency, together, everyone)[0]

    def _mini_buckets(
        self, order: Ints, limit: float, seconds: float, deadline: Deadline
    ) -> MiniBuckets:
        """The widest mini-buckets within the limit whose pass takes about this long at most."""
        affordable = max(seconds / _SECONDS_PER_WEIGHTED_ENTRY, 32 * len(order))
        limit = min(limit, max(16.0, 64 * affordable / len(order)))
        while True:
            if _SECONDS_PER_CLIQUE * len(order) > deadline.remaining():
                raise OutOfTime
            plan = plan_mini_buckets(self.graph, order, limit)
            excess = clique_sizes(plan.tree).sum() / affordable
            if excess <= 1 or limit <= 16:
                with suppress(OutOfMemory):
                    return MiniBuckets(self.graph, plan, self.rng, self.budget.memory / 2)
                if limit <= 4:
                    raise OutOfTime
            limit = limit / max(2.0, excess) if limit <= 16 else max(16.0, limit / max(2.0, excess))
