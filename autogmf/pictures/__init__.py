"""Plots, and self-contained HTML pages of them. They need the `plot` extra."""
