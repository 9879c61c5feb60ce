"""Bounds on a query that the sources do not determine. `procedure.py` runs the stages."""
