"""Passes from views to views, which end their cycles and make them short."""
