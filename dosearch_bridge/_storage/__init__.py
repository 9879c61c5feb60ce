"""Files: their text, and the versioned JSON of graphs, problems and estimands."""
