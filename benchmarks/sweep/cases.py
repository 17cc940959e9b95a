"""The table of the sweep. A target of 1 / 2 means at most twice the peer's time."""

import numpy as np

from benchmarks.sweep import dynamics, ephemerides, missions
from benchmarks.sweep.trial import Case

_IO = "io", "jupiter", 421_800.0
_TITAN = "titan", "saturn", 1_221_870.0
# Each command, and a text that it prints when it has succeeded.
_COMMANDS = {
    "--help": "Usage",
    "transfer earth mars": "Hohmann",
    "flyby jupiter --vinf 5.64 --periapsis 1e6": "Jupiter",
    "orbit --about earth --r 7000,0,0 --v 0,8,1": "eriapsis",
    "evaluate E-Ma --dates 2026-11-01,2027-09-01": ": feasible",
    "optimize new-horizons": ": feasible",
    "porkchop earth mars --launch 2026-08-01..2027-02-01": "C3",
    "search earth jupiter --launch 2030..2030 --max-flybys 1": "E-J",
    "verify run.h5": ": feasible",
    "lunar --launch 2026-04-01..2026-04-02 --arrival-mode capture": ": feasible",
    "periodic dro": "Jacobi",
    "show run.h5": ": feasible",
    "plot run.h5 --out run.png --force": "",
    "export run.h5 --out run.csv --force": "",
}

CASES = [
    Case("lambert, one", dynamics.lambert, 1, "pykep"),
    Case("lambert, 20", dynamics.lambert, 20, "pykep"),
    Case("lambert, 200,000", dynamics.lambert, 200_000, "pykep"),
    Case("lambert, all arcs to 5 revolutions", dynamics.lambert_revolutions, 5, "pykep", 1 / 2),
    Case("lambert, all arcs to 50 revolutions", dynamics.lambert_revolutions, 50, "pykep", 1 / 2),
    Case("lambert_jacobian, one", dynamics.lambert_jacobian, 1, "pykep"),
    Case("lambert_jacobian, 50,000", dynamics.lambert_jacobian, 50_000, "pykep"),
    Case("solve_kepler, one", dynamics.solve_kepler, 1, "kepler.py"),
    Case("solve_kepler, 100", dynamics.solve_kepler, 100, "kepler.py"),
    Case("solve_kepler, 500,000", dynamics.solve_kepler, 500_000, "kepler.py"),
    Case("propagate, one", dynamics.propagate, 1, "pykep"),
    Case("propagate, 200,000", dynamics.propagate, 200_000, "pykep"),
    Case("propagate with stm, one", dynamics.transition_matrix, 1, "pykep"),
    Case("propagate with stm, 50,000", dynamics.transition_matrix, 50_000, "pykep"),
    Case("propagate_cr3bp, one period", dynamics.cr3bp_times, (1, 1), "heyoka"),
    Case(
        "propagate_cr3bp, 5,000 times, 1 period", dynamics.cr3bp_times, (5000, 1), "heyoka", 1 / 1.5
    ),
    Case(
        "propagate_cr3bp, 5,000 times, 8 periods",
        dynamics.cr3bp_times,
        (5000, 8),
        "heyoka",
        1 / 1.5,
    ),
    Case("periodic_orbit, a DRO", dynamics.periodic_orbit, "dro"),
    Case("periodic_orbit, a halo", dynamics.periodic_orbit, "l2-halo"),
    Case("periodic, 5 orbits", dynamics.periodic, 5),
    Case("periodic, 500 orbits", dynamics.periodic, 500),
    Case("transfer", dynamics.transfer, None),
    Case("flyby", dynamics.flyby, None),
    Case("orbit", dynamics.orbit, None, "spiceypy"),
    Case("state, one planet and date", ephemerides.planet, 1, "spiceypy", 1 / 1.5),
    Case("state, 1,000 dates", ephemerides.planet_beside_jplephem, 1000, "jplephem"),
    Case("state, 300,000 dates", ephemerides.planet_beside_jplephem, 300_000, "jplephem", 10),
    Case("state, one asteroid", ephemerides.asteroids, 1, "spiceypy"),
    Case("state, 20,000 asteroids", ephemerides.asteroids, 20_000, "spiceypy", 5),
    Case("state, 2,000 asteroids of a new file", ephemerides.new_asteroids, 2000, "spiceypy"),
    Case("state from a kernel, one date", ephemerides.from_kernel, 1, "spiceypy"),
    Case("state from a kernel, 50,000 dates", ephemerides.from_kernel, 50_000, "spiceypy"),
    Case("state of Io, one date", ephemerides.moon, (*_IO, 1), "spiceypy"),
    Case("state of Io, 50,000 dates", ephemerides.moon, (*_IO, 50_000), "spiceypy"),
    Case("state of Titan, one date", ephemerides.moon, (*_TITAN, 1), "spiceypy"),
    Case("state of Titan, 50,000 dates", ephemerides.moon, (*_TITAN, 50_000), "spiceypy"),
    Case("mjd2000, 5,000 calls", ephemerides.single_texts, 5000, "Astropy"),
    Case("mjd2000, array of 100,000", ephemerides.iso_texts, (100_000, np.array), "NumPy", 1 / 3),
    Case("mjd2000, list of 100,000", ephemerides.iso_texts, (100_000, list), "NumPy", 1 / 3),
    Case("utc, one", ephemerides.utc, 1, "NumPy"),
    Case("utc, 100,000", ephemerides.utc, 100_000, "NumPy"),
    # The baseline of these only solves the arcs. A mission also checks its request and its result.
    Case("Mission, three legs", missions.request, 3, "pykep"),
    Case("evaluate, one leg", missions.evaluate, 1, "pykep"),
    Case("evaluate, three legs", missions.evaluate, 3, "pykep", 1 / 27),
    Case("trajectory(x), three legs", missions.trajectory, 3, "pykep", 1 / 15),
    Case("MgaProblem, building", missions.building, 3, "pykep", 1 / 26),
    Case("MgaProblem, a new mission each time", missions.building_anew, 3),
    Case("MgaProblem, unpickling", missions.unpickling, 3, "pykep", 1 / 26),
    Case("fitness, one", missions.fitness, 1, "pykep"),
    Case("batch_fitness, 20,000", missions.fitness, 20_000, "pykep"),
    Case("batch_fitness, 20,000, inner legs to 1,200 d", missions.fitness_with_revolutions, 1200),
    Case("batch_fitness, 20,000, default inner legs", missions.fitness_with_revolutions, None),
    Case("porkchop, 20 × 20", missions.porkchop, 20, "pykep"),
    Case("porkchop, 700 × 700", missions.porkchop, 700, "pykep"),
    Case("optimize, E-Ma", missions.optimize, ("E-Ma", "mga")),
    Case("optimize, E-V-E-J with burns", missions.optimize, ("E-V-E-J", "dsm")),
    Case("search, one flyby", missions.search, 1),
    Case("search, three flybys", missions.search, 3),
    Case("verify", missions.verify, None),
    Case("lunar", missions.lunar, None),
    Case("Trajectory.state, one date", missions.states_along, 1, "spiceypy"),
    Case("Trajectory.state, 100,000 dates", missions.states_along, 100_000, "spiceypy"),
    Case("export, 35 rows", missions.export, 100, "savetxt"),
    Case("export, 35,000 rows", missions.export, 0.1, "savetxt"),
    Case("load", missions.load, None, "h5py"),
    Case("load_pickle", missions.load_pickle, None, "pickle"),
    Case("batch, one tiny job", missions.batch, 1, "a loop"),
    Case("batch, 200 tiny jobs", missions.batch, 200, "a loop"),
    *(
        Case(f"swingby {line.split()[0]}", missions.command, (line, text), "import numpy")
        for line, text in _COMMANDS.items()
    ),
]
