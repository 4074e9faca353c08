"""Other people's solvers: executables, other tuners' scenarios, and Python functions."""
