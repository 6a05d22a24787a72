"""Variables, factors, evidence and simplification."""
