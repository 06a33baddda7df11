"""What the name, the title and the units of a series say of it."""
