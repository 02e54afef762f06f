"""The default method. `step` is the algorithm, and docs/default-method.md says why it is valid."""
