"""The names under which DoWhy knows our methods."""

METHOD = "dosearch"
GRAPH_REFUTER = "dosearch_graph"
