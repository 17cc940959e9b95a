"""HDF5 files, and the folder of a batch."""
