"""Run the lines of the sweep that hold any of the given words, or all of them."""

import sys

from benchmarks._output import print_table
from benchmarks.sweep.run import rows

print_table(list(rows(*sys.argv[1:])))
