"""Tacita's posteriors against exact ones: `python -m benchmarks.accuracy`."""
