"""What every other part shares: errors, limits, warnings and the estimate."""
