"""From a study's inputs to each model's days, counts and covariates."""
