"""The record of one trial."""

from collections.abc import Mapping
from dataclasses import dataclass

from autogmf.parameters import Value


@dataclass(frozen=True)
class Trial:
    """One trial of the search.

    Attributes:
        scheme: The scheme or local move that made the partition.
        status: "best" (so far), "worse", "abandoned", "duplicate", "infeasible",
            "over the limits", "out of memory" or "out of time".
        log_z_lower: Its bound on the whole model's ln Z, if it reached one.
        seconds: When it ended, counted from the start of the run.
    """

    number: int
    scheme: str
    parameters: Mapping[str, Value]
    status: str
    log_z_lower: float | None
    seconds: float
    clusters: int | None = None
    largest_table: int | None = None
