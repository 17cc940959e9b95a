"""The headline missions, by name."""

from typing import Any

NAMED = {
    "new-horizons": {"sequence": "E-J-P", "launch": "2006-01-01..2006-02-28", "max_tof": "3463d"},
    "bepicolombo": {
        "sequence": "E-V-V-M",
        "launch": "2019-06-01..2020-12-31",
        "max_tof": "900d",
        "arrival_mode": "rendezvous",
    },
    "voyager-2": {"sequence": "E-J-S-U-N", "launch": "1977-08-01..1977-09-30", "max_tof": "4400d"},
}


def with_named(options: dict[str, Any]) -> dict[str, Any]:
    """Options whose sequence may be a mission's name, over that mission's own."""
    base = NAMED.get(str(options.get("sequence")).strip().lower())
    return base | options | {"sequence": base["sequence"]} if base else options
