"""The versioned JSON of graphs, problems and estimands."""
