"""The files that JPL, the Minor Planet Center and GTOC give out, each read as it comes."""
