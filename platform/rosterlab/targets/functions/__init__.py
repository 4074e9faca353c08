"""Python functions as solvers: their search spaces, fingerprints and modules."""
