"""The searches of the C core, and the boundary to it."""
