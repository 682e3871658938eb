"""From the text of a SELECT to tables over shared variables."""
