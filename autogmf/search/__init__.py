"""Strategies and the loop that maximizes the bound over partitions."""
