"""Every public function and command, on a small and a large input, beside a peer or a baseline.

`cases.py` is the table. To add a call, write a function that returns its `Trial`, and add a line
to the table for each size. `python -m benchmarks.sweep WORD` runs the lines that hold that word.
"""
