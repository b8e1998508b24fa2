"""From views to the text of a statement, in each dialect."""
