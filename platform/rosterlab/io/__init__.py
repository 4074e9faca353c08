"""This package reads users' files: text, cells, numbers, workbooks, tables and rosters."""
