"""Regressions that work unattended, and the user's own models in their place. Nothing here is causal."""
