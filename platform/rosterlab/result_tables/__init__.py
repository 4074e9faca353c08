"""This package reads results that were made elsewhere, in the shapes that people publish."""
