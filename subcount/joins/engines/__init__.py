"""One file for each kind of database, and the reading of CSV tables."""
