"""Graphs held in other libraries' objects."""
