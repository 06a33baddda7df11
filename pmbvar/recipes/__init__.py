"""A round's recipe: the outlook's options, from a file, a command line or a call."""
