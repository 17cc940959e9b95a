"""Tables in CSV, as spreadsheets really save them."""

from swingby.base._csv.tables import CsvTable, read_table

__all__ = ["CsvTable", "read_table"]
