"""Where things are stored, and writing them safely."""
