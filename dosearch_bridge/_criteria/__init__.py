"""What the graph alone says, before any data: what to adjust for, and which variables are independent."""
