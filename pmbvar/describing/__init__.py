"""What each series of a table means, and the one way in which every command prepares it."""
