"""Bounds as the least and the greatest value of the query over discrete models that fit the data."""
