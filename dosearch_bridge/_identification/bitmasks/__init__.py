"""Graphs, terms and derivations with sets of variables as bit masks. Every method works on these."""
