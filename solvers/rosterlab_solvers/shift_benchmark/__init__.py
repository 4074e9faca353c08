"""Shift scheduling as in the benchmark of Curtois and Qu."""
