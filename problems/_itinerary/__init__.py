"""A mission as data: stops and legs about a centre, with limits, objectives and a spacecraft.

The limits are flags too, so this loads no numerics: `--help` must be quick.
"""
