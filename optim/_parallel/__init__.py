"""Where tasks run: on threads, in child processes, or on a Dask cluster."""

from swingby.optim._parallel.child import POLL_S, Child, CrashError, lines_of_parent
from swingby.optim._parallel.clock import working_clock_s
from swingby.optim._parallel.cluster import Cluster, cluster_faults, cores_for, require_version
from swingby.optim._parallel.compiling import compile_steps
from swingby.optim._parallel.each import OnShare, each_here, each_result
from swingby.optim._parallel.workers import Cores, Workers

__all__ = [
    "POLL_S",
    "Child",
    "Cluster",
    "Cores",
    "CrashError",
    "OnShare",
    "Workers",
    "cluster_faults",
    "compile_steps",
    "cores_for",
    "each_here",
    "each_result",
    "lines_of_parent",
    "require_version",
    "working_clock_s",
]
