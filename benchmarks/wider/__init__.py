"""Regimes, manoeuvres and clutter, beside the libraries that people use for them."""
