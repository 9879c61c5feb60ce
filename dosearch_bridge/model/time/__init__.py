"""Variables that are measured in every period, and what a graph of them means."""
