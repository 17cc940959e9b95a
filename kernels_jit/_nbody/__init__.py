"""Flight among the planets, with its state transition matrix."""
