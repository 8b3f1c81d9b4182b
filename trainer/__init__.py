"""Features and errors to a network: splits, ranking, training, metrics."""
