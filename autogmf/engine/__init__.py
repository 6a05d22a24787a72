"""Junction-tree plans, compiled kernels and the GMF iteration."""
