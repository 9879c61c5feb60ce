"""Sources that follow people over time: how they are declared, their layouts, and their periods."""
