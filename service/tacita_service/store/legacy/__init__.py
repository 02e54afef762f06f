"""Reading what formats 1 and 2 stored: a row for each observation, checkpoint and estimate of a single model."""
