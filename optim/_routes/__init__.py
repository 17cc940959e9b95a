"""The search over sequences of flybys."""
