"""Many jobs into one folder: their sources, their checks, and where they run."""

from swingby._batch.jobs import read_jobs
from swingby._batch.run import BatchProgress, batch, run_batch, standing

__all__ = ["BatchProgress", "batch", "read_jobs", "run_batch", "standing"]
