"""Graphs from and to other tools."""

from dosearch_bridge._reading.edges import read_edges as read_graph

__all__ = ["read_graph"]
