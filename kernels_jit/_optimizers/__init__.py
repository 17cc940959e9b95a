"""Differential evolution and CMA-ES, for any model that scores a batch through a pointer."""
