"""The models with instant burns: ballistic legs, deep-space burns, GTOP and porkchop cells."""
