"""What lets a pickle from one release open in every later one. docs/files.md has the rules."""
