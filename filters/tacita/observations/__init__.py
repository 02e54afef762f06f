"""Observations: parsing, time, and the tables they arrive in."""
