"""The search for tours of a planet's moons."""
