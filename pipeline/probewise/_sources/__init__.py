"""The files and the code that a study names."""
