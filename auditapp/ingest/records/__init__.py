"""Makes a dataset's records from the columns, and accounts for every row."""
