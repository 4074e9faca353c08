"""Packing a study for other people, and unpacking theirs."""
