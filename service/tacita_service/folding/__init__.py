"""A log and a fold: observations are admitted to a durable log, and the ensemble is a fold over it."""
