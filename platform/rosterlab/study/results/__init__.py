"""Reading a study's results."""
