"""Data sets with their designs, read once for every estimator."""
