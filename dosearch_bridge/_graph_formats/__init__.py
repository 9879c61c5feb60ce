"""Graphs from and to other tools. `dosearch_bridge.adapters` makes them public."""
