"""Past states given all readings: a pass forward with the filter, then a pass backward."""
