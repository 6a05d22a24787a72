"""The coupling graph, elimination orders and the cost of a cluster."""
