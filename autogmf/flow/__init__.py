"""The steps of `infer`: options, the exact part, the approximate part, and the result."""
