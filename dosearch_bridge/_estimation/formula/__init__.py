"""Which formula to estimate, and that formula as a functional: conditional means, and functions of them."""
