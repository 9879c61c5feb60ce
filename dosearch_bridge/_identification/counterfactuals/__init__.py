"""Reduces a counterfactual query or a policy to ordinary terms, which the other strategies then derive."""
