"""`infer`: the whole flow, from a model to a result."""

import time
from typing import Any

import numpy as np

from autogmf.arrays import Floats
from autogmf.budget import Monitor
from autogmf.compiled.ahead import ensure_compiled
from autogmf.deadline import Deadline, supervise
from autogmf.flow.assembly import assemble_result
from autogmf.flow.clusters import labels_and_order, read_clusters
from autogmf.flow.components import solve_components
from autogmf.flow.options import Options
from autogmf.flow.posterior import Posterior
from autogmf.io.adapters import as_model
from autogmf.model.evidence import Evidence, evidence_log_weights
from autogmf.model.model import Model, tables_of, variables_of
from autogmf.model.simplify import simplify
from autogmf.partition.scheme import Draft
from autogmf.progress import bound_bar
from autogmf.results.result import Result
from autogmf.search.strategy import StrategyLike

# Working arrays per entry of a model's tables and per variable, and the time to assemble each.
_BYTES_PER_ENTRY, _BYTES_PER_VARIABLE, _CLOSING_SECONDS_PER_VARIABLE = 80, 700, 1e-6


def infer(
    model: Any,
    evidence: Evidence | None = None,
    *,
    time_limit: float | None = None,
    trials: int | None = None,
    seed: int = 0,
    max_table_size: int | None = None,
    memory: int | str = "2GB",
    strategy: StrategyLike = "auto",
    partition: Any = None,
    refine: bool = True,
    jobs: int = 1,
    scheduler: Any = None,
    factor_marginals: bool = False,
    progress: bool = False,
) -> Result:
    """Marginals and guaranteed bounds on ln Z. Ctrl-C returns the best result so far.

    Args:
        model: A `Model`, or a pgmpy or pyAgrum model.
        evidence: From variables to their states, or to a likelihood for each state.
        time_limit: Seconds; 10 unless `trials` is given. The one-off compilation is not counted.
        trials: A budget in work: the same seed and jobs then give the same answer.
        max_table_size: The most entries in a clique table; by default chosen from time and memory.
        memory: The most memory to use, in bytes or as in "500MB".
        strategy: The name of a built-in strategy, a TOML file, or a mapping with a file's keys.
        partition: Lists of variables, an earlier result or a JSON file. It replaces the search.
        refine: False gives plain GMF on the best partition, as in the paper.
        jobs: How many cores to use.
        scheduler: A Dask scheduler's address or a `Client`, whose workers then run the trials.
        factor_marginals: Also compute a marginal for each factor.
        progress: Show a progress bar if standard error is a terminal.

    Raises:
        InputError: An argument is invalid.
        ImpossibleEvidenceError: It is proved that no state has positive probability.
        NoFeasibleStateError: No such state was found in time.
    """
    started = time.monotonic()
    options = Options.checked(
        time_limit, trials, seed, max_table_size, memory, strategy, refine, jobs, scheduler
    )
    model = as_model(model)
    log_weights = evidence_log_weights(variables_of(model), evidence)
    started += ensure_compiled()
    return run_flow(model, log_weights, options, started, partition, factor_marginals, progress)


def run_flow(
    model: Model,
    log_weights: Floats,
    options: Options,
    started: float,
    partition: Any = None,
    factor_marginals: bool = False,
    progress: bool = False,
) -> Result:
    """`infer` with checked options, evidence as a log weight per state, and a running clock."""
    tables, variables = tables_of(model), variables_of(model)
    clusters = None if partition is None else read_clusters(partition, variables.names)
    rng, count = np.random.default_rng(options.seed), len(variables)
    deadline = Deadline.at(started + options.time_limit - _CLOSING_SECONDS_PER_VARIABLE * count)
    budget = options.budget(
        deadline, _BYTES_PER_ENTRY * len(tables.log_values) + _BYTES_PER_VARIABLE * count
    )

    def work() -> Result:
        simplified = simplify(tables, log_weights, keep_scopes=factor_marginals)
        monitor.offset = simplified.log_offset
        given = clusters and Draft(
            *labels_and_order(clusters, variables.names, simplified.variables)
        )
        pieces = solve_components(simplified.graph, given, options, budget, monitor, rng)
        posterior, by_factor = Posterior(tables, simplified, pieces), None
        if factor_marginals:
            values = posterior.factor_marginals(rng)
            by_factor = tuple(tables.view(values, factor) for factor in range(tables.factor_count))
        most = options.strategy.max_clusters
        return assemble_result(
            variables, posterior, clusters, most, monitor, deadline.interrupted(), by_factor
        )

    with bound_bar(progress, deadline.end) as listener:
        monitor = Monitor(started, listener)
        return supervise(work, deadline)
