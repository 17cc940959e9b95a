"""The keys of every request. Flags, files, tables and keywords are all read from these records.

This package loads no numerics, so that `--help` is quick.
"""
