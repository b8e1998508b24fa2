"""What a table is: its files, their layout, and its columns and types."""
