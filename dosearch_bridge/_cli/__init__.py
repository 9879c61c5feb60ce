"""The `dosearch` command."""
