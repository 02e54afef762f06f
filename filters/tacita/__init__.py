"""Tacita: state estimation from a model file and a stream of readings."""
