"""Which method runs when, for each kind of problem."""
