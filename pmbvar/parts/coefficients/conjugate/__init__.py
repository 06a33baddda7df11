"""What the priors share whose posterior has a closed form, given their hyperparameters."""
