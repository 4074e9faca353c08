"""Calling an executable, and reading what it prints."""
