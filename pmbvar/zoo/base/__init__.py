"""What the models share: settings, hyperpriors, and the machinery of conjugate priors."""
