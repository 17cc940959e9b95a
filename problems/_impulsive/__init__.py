"""The models with instant burns: ballistic legs, deep-space burns, GTOP and porkchop cells."""

from swingby.problems._impulsive.chain import ChainModel
from swingby.problems._impulsive.dsm import DsmModel, DsmProblem
from swingby.problems._impulsive.gtop import GtopModel, GtopProblem, gtop, gtop_name
from swingby.problems._impulsive.impulsive import ImpulsiveModel
from swingby.problems._impulsive.mga import MgaModel, MgaProblem
from swingby.problems._impulsive.named import named
from swingby.problems._impulsive.porkchop_axis import better_axis
from swingby.problems._impulsive.porkchop_cells import PorkchopCells, scan_limits
from swingby.problems._impulsive.primer import primer_peaks, primer_sizes, sample_days

__all__ = [
    "ChainModel",
    "DsmModel",
    "DsmProblem",
    "GtopModel",
    "GtopProblem",
    "ImpulsiveModel",
    "MgaModel",
    "MgaProblem",
    "PorkchopCells",
    "better_axis",
    "gtop",
    "gtop_name",
    "named",
    "primer_peaks",
    "primer_sizes",
    "sample_days",
    "scan_limits",
]
