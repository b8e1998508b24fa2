"""Databases as sources. Each is opened read-only, and all its tables are read in one snapshot."""
