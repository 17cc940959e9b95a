"""The search over sequences of flybys about the Sun, with instant burns or low thrust."""
