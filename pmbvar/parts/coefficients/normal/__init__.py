"""Independent normal priors, for errors that are drawn equation by equation."""
