"""Every limit, each stated once as a `Limit`."""
