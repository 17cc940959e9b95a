"""What the models leave out: the one place that refuses it, bounds it and warns of it."""
