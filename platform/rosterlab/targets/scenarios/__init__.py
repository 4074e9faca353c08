"""The files of irace and SMAC: scenarios, search spaces and lists of instances."""
