"""One observation taken into a filter's state, with its health, summary and checkpoint."""
