"""Partitions: schemes that propose them, and fitting them to the budget."""
