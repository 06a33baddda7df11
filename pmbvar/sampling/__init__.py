"""The state, the blocks' protocol, the Gibbs driver and the PyMC step. They know no prior."""
