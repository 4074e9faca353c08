"""This package provides instances, from datasets and from the files that users bring."""
