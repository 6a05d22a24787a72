"""Beyond one GMF fit: conditioning, cluster sampling and the upper bound."""
