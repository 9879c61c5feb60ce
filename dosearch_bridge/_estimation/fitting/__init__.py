"""A functional fitted to data: its regressions on the way out, and their weights on the way back."""
