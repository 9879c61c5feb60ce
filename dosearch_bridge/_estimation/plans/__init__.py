"""The methods of estimation, each a kind of `Plan`."""
