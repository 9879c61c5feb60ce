"""From a plan to the expression and the steps that users see."""
