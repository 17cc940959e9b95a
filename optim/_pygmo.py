"""pygmo, which is optional."""

from typing import Any

from swingby.base._errors import InputError


def require_pygmo() -> Any:
    try:
        import pygmo
    except ImportError:
        raise InputError(
            "this needs pygmo, which is not installed. PyPI has it for Linux, and conda-forge for "
            "other systems. The default search works without it."
        ) from None
    return pygmo
