"""The parts of tuners.py and real_solvers.py."""
