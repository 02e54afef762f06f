"""The default method for a model with modes, jumps, sampled draws or clutter."""
