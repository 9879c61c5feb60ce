"""Combines the estimates of several routes to one effect."""
