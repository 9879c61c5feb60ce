"""Estimates that rest on an assumption beyond the graph."""
