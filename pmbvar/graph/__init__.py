"""The pieces of a PyMC model. Importing a module here loads PyMC."""
