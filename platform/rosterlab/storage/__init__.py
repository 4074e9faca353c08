"""This package decides where things are stored, and writes them safely."""
