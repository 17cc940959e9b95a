"""HDF5 files, and the folder of a batch."""

from swingby.results._store.family import read_family, save_family
from swingby.results._store.hdf5 import opening
from swingby.results._store.porkchop import PartFile, finish, holds, part_path, tile_shape, writing
from swingby.results._store.porkchop_layers import LazyLayer, read_porkchop
from swingby.results._store.searches import (
    read_gtop,
    read_lunar,
    read_routes,
    read_run,
    read_solutions,
    read_verification,
    save_gtop,
    save_lunar,
    save_routes,
    save_run,
    save_solutions,
    save_verification,
)
from swingby.results._store.study_folder import StudyFolder, listed_jobs, recorded_outcomes

__all__ = [
    "LazyLayer",
    "PartFile",
    "StudyFolder",
    "finish",
    "holds",
    "listed_jobs",
    "opening",
    "part_path",
    "read_family",
    "read_gtop",
    "read_lunar",
    "read_porkchop",
    "read_routes",
    "read_run",
    "read_solutions",
    "read_verification",
    "recorded_outcomes",
    "save_family",
    "save_gtop",
    "save_lunar",
    "save_routes",
    "save_run",
    "save_solutions",
    "save_verification",
    "tile_shape",
    "writing",
]
