"""The figures of the textbook tools: a transfer, a flyby and an orbit."""
