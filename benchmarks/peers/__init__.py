"""Tacita beside other filtering software, error against CPU time: `python -m benchmarks.peers`."""
