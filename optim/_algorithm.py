class DifferentialEvolution: pass
