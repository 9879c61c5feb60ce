"""Each file holds one way to find a derivation, or a proof that there is none."""
