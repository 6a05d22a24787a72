"""Choosing a pool from the `jobs` and `scheduler` options."""

from typing import Any

from autogmf.workers.pool import Pool


def open_pool(jobs: int, scheduler: Any = None, work_here: bool = False) -> Pool:
    """Dask if there is a scheduler, else local processes. `work_here` counts this one in."""
    if scheduler is not None:
        from autogmf.workers.cluster import ClusterPool

        return ClusterPool(scheduler)
    if jobs == 1:
        return Pool()
    from autogmf.workers.processes import ProcessPool

    return ProcessPool(jobs, work_here)
