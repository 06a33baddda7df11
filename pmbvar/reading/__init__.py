"""From a file to a table of series, in stages. `read` runs them in order."""
