"""One way a file to find a derivation, or a proof that there is none."""
