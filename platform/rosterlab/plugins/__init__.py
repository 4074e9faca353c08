"""This package finds families and solvers, by entry point or as code beside a study."""
