"""Small models with reference posteriors, in a half to tune on and a half that is only reported."""
