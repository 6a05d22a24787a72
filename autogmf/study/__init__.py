"""Studies of strategies, tuning, and their reports."""
