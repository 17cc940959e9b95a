"""From a segment's frame to J2000: SPICE's inertial frames, and fixed offsets from them."""

from math import hypot, inf

import numpy as np

from swingby.astro._ephemerides.spice.library import built_in_frames, cspice
from swingby.astro._ephemerides.spice.text import Variables
from swingby.base._arrays import Array
from swingby.base._errors import InputError, quote

_J2000 = 1
LONGEST_CHAIN = 100
_INERTIAL, _OFFSET = 1, 4  # of SPICE's classes
_TURNING = {2: "fixed to a body", 3: "a CK frame", 5: "a dynamic frame", 6: "a switch frame"}
_RADIANS = {
    "RADIANS": 1.0,
    "DEGREES": np.pi / 180,
    "ARCMINUTES": np.pi / 10_800,
    "ARCSECONDS": np.pi / 648_000,
    "HOURANGLE": np.pi / 12,
    "MINUTEANGLE": np.pi / 720,
    "SECONDANGLE": np.pi / 43_200,
}
_ROUNDING = 1e-3  # in a matrix that was typed with few digits


def is_built_in(frame: int) -> bool:
    return frame in built_in_frames()


def _from_angles(variables: Variables, stem: str) -> Array:
    angles = variables.numbers(f"{stem}ANGLES", 3)
    axes = variables.integers(f"{stem}AXES", 3)
    unit = variables.keyword(f"{stem}UNITS") if f"{stem}UNITS" in variables else "RADIANS"
    if unit not in _RADIANS:
        raise InputError(f"{stem}UNITS is {quote(unit)}, which is no unit of angle.")
    if not set(axes) <= {1, 2, 3}:
        raise InputError(f"{stem}AXES must each be 1, 2 or 3.")
    with cspice() as spice:
        return spice.eul2m(*(angle * _RADIANS[unit] for angle in angles), *axes)


def _from_matrix(variables: Variables, stem: str) -> Array:
    columns = np.reshape(variables.numbers(f"{stem}MATRIX", 9), (3, 3))
    with cspice() as spice:
        if not spice.isrot(columns, _ROUNDING, _ROUNDING):
            raise InputError(f"{stem}MATRIX is not a rotation.")
        return spice.twovec(columns[0], 1, columns[1], 2).T  # squared up, as SPICE does


def _from_quaternion(variables: Variables, stem: str) -> Array:
    quaternion = variables.numbers(f"{stem}Q", 4)
    if not 0 < (norm := hypot(*quaternion)) < inf:
        raise InputError(f"{stem}Q is not a rotation.")
    with cspice() as spice:
        return spice.q2m(np.divide(quaternion, norm))


_SPECS = {"ANGLES": _from_angles, "MATRIX": _from_matrix, "QUATERNION": _from_quaternion}


def _stem(variables: Variables, prefix: str, number: int, name: str, key: str) -> str:
    """A frame's variables may be called after its number or its name."""
    by_number = f"{prefix}_{number}_"
    by_name = f"{prefix}_{name}_"
    return by_name if by_name + key in variables and by_number + key not in variables else by_number


def _described(variables: Variables, frame: int) -> tuple[str, int, int]:
    """Its name, its class, and its number in that class."""
    if is_built_in(frame):
        return built_in_frames()[frame]
    if f"FRAME_{frame}_NAME" not in variables:
        raise InputError(
            f"the frame {frame} is not built into SPICE. Give the text kernel that defines it, "
            "usually a .tf file, with another --kernel."
        )
    name = variables.texts(f"FRAME_{frame}_NAME", 1)[0]
    stem = _stem(variables, "FRAME", frame, name, "CLASS")
    kind, number = (variables.integers(stem + key, 1)[0] for key in ("CLASS", "CLASS_ID"))
    return name, kind, number


def _frame_called(variables: Variables, name: str) -> int:
    for frame, (known, _, _) in built_in_frames().items():
        if known == name:
            return frame
    if f"FRAME_{name}" not in variables:
        raise InputError(f"no text kernel defines the frame {quote(name)}.")
    return variables.integers(f"FRAME_{name}", 1)[0]


def _step(variables: Variables, frame: int) -> tuple[Array, int]:
    """The rotation into the frame that this one is defined in, and that frame."""
    name, kind, number = _described(variables, frame)
    if kind == _INERTIAL:
        with cspice(f"the frame {name}") as spice:
            return spice.irfrot(number, _J2000), _J2000
    if kind != _OFFSET:
        raise InputError(
            f"the frame {name} ({frame}) is {_TURNING.get(kind, f'of class {kind}')}. Only "
            "inertial frames, and fixed offsets from them, can be used."
        )
    stem = _stem(variables, "TKFRAME", number, name, "RELATIVE")
    if (spec := variables.keyword(f"{stem}SPEC")) not in _SPECS:
        raise InputError(f"{stem}SPEC is {quote(spec)}, and not one of {', '.join(_SPECS)}.")
    parent = _frame_called(variables, variables.keyword(f"{stem}RELATIVE"))
    return _SPECS[spec](variables, stem), parent


def to_j2000(variables: Variables, frame: int) -> Array:
    """Row vectors in the frame, times this, are in J2000."""
    matrix = np.eye(3)
    reached = frame
    for _ in range(LONGEST_CHAIN):
        if reached == _J2000:
            return matrix
        rotation, reached = _step(variables, reached)
        matrix = matrix @ rotation.T
    raise InputError(f"the definitions of the frame {frame} run in a circle.")
