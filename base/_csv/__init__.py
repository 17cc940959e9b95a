"""Tables in CSV, as spreadsheets really save them."""
