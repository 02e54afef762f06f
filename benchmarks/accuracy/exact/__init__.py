"""A second, plain NumPy reading of model files, and exact filters for them. Nothing here imports Tacita."""
