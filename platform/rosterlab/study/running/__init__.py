"""Carrying out a study."""
