"""One HTML page for a result, which opens from a file with no network.

Python works out every number and text, as plain data: a view. The scripts only lay it out.
"""
