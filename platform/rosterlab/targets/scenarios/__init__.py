"""This package reads the scenarios, search spaces and instance lists of irace and SMAC."""
