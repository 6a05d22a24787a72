"""How much of the time the search takes."""

import bisect
import math
import time

from autogmf.budget import Budget
from autogmf.deadline import Deadline

# With refinement to follow, the search takes the first share of the time, and up to the second
# while the last quarter of its work gained more than conditioning could in as long.
_LEAST_SHARE, _MOST_SHARE = 0.3, 0.85
_WORTHWHILE_GAIN = 0.5
_SHARE_ALONE = 0.95
_PARTITIONING_SHARE = 0.5


class Pace:
    def __init__(self, budget: Budget, refinement_follows: bool) -> None:
        self._budget, self._refinement_follows = budget, refinement_follows
        self._started = time.monotonic()
        self.deadline = budget.stage(_MOST_SHARE if refinement_follows else _SHARE_ALONE)
        share = _LEAST_SHARE if refinement_follows else _SHARE_ALONE
        self.planned_seconds = share * budget.deadline.remaining() if budget.timed else math.inf
        self._times: list[float] = []
        self._bounds: list[float] = []

    def elapsed(self) -> float:
        return time.monotonic() - self._started

    def continues(self, bound: float | None) -> bool:
        """Whether to start another trial, given the best bound so far."""
        elapsed = self.elapsed()
        if bound is None or self.deadline.expired():
            return not self.deadline.expired()
        self._times.append(elapsed)
        self._bounds.append(bound)
        earlier = max(0, min(bisect.bisect(self._times, 0.75 * elapsed), len(self._times) - 6))
        return elapsed < self.planned_seconds or bound - self._bounds[earlier] > _WORTHWHILE_GAIN

    def partitioning(self, precedent: float | None) -> Deadline:
        """The deadline for making one partition, given how long the best scheme took, if known."""
        if not self._budget.timed:
            return self.deadline
        seconds = _PARTITIONING_SHARE * self.deadline.remaining()
        if precedent is not None:
            seconds = min(seconds, max(1.5 * precedent, 0.06 * (self.deadline.end - self._started)))
        return self.deadline._replace(end=time.monotonic() + seconds)

    def finishing(self) -> Deadline:
        """The deadline for converging the best fit."""
        return self._budget.stage(0.1 if self._refinement_follows else 1.0)
