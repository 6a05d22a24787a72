"""Benchmarks, and the paper's experiments. Run each as `python -m experiments.NAME --help`."""

import os

# Every comparison is on one thread.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
