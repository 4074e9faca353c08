"""This is the one reader of the tables that users bring. Families may import it."""

from rosterlab.contract.dates import date_orders, parse_date
from rosterlab.io.members import member_names, read_member
from rosterlab.io.rosters import read_roster
from rosterlab.io.table import Table, has_columns, read_rows, read_table
from rosterlab.io.text import read_text

__all__ = [
    "Table",
    "date_orders",
    "has_columns",
    "member_names",
    "parse_date",
    "read_member",
    "read_roster",
    "read_rows",
    "read_table",
    "read_text",
]
