"""Formulas, proofs and graphs as text and pictures."""
