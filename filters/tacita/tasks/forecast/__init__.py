"""Looking ahead of the latest observation: forecasts, and the probabilities of events."""
