"""Tours of a planet's moons: one conic flight through many flybys, as a sparse program."""
