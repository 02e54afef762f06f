"""The default method. `step` is the algorithm, and docs/method.md says why it is valid."""
