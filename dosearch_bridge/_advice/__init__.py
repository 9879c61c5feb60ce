"""Searches around a problem: what would identify it, what would break it, and counterexamples."""
