"""Fields: the localised ensemble beside DAPPER, beside a grid search, and as the grid grows."""
