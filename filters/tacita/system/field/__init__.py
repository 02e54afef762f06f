"""The `System` of a model's fields. Its kernels loop over cells, so they are the same for a field of any size."""
