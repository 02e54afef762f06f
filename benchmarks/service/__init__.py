"""Measurements of the running service. Each module is one command: `python -m benchmarks.service.NAME`."""
