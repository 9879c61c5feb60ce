"""Graphs written as text."""
