"""What is not observed: holes, and the months behind a quarterly series."""
