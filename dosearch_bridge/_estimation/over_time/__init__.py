"""Estimates over time. `procedure.py` has the steps."""
