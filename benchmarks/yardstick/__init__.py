"""Small models with reference posteriors, in a set to tune on and a set that is only reported."""
