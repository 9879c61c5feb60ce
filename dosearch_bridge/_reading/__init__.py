"""From R's text notation and plain Python values to a `Problem`."""
