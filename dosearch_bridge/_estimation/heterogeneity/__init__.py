"""How an effect varies with many baseline variables: a doubly robust learner, and summaries of it."""
