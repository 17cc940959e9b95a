"""What the models leave out: the one place that refuses it, bounds it and warns of it."""

from swingby.problems._edges.cautions import DUE_EAST_DEG, is_steep
from swingby.problems._edges.moons import oblateness_warning
from swingby.problems._edges.resonances import missed_resonances
from swingby.problems._edges.review import conic_warnings, reviewed, transfer_warnings
from swingby.problems._edges.small_bodies import closure_note, require_about_sun, survey

__all__ = [
    "DUE_EAST_DEG",
    "closure_note",
    "conic_warnings",
    "is_steep",
    "missed_resonances",
    "oblateness_warning",
    "require_about_sun",
    "reviewed",
    "survey",
    "transfer_warnings",
]
