"""What a filter does besides one update: forecasts, events, smoothing, whole tables and simulation."""
