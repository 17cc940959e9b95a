"""The public classes of results. Each hands its own data to the store, a report or a plot."""
