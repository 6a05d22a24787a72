"""Where work runs: in this thread, in threads, in local processes, or on a Dask cluster."""
