"""Classical elements ↔ state.

The size is the semi-latus rectum p, which a parabola has too. An equatorial orbit has its node on
the x axis, and a circular one its periapsis at the node.
"""

from math import pi

from swingby.base._arrays import Array
from swingby.kernels_jit._simd import (
    WIDTH,
    Lanes,
    atan2,
    combine,
    cross,
    dot,
    exact_cross,
    inline,
    kernel,
    load,
    load_vector,
    norm,
    scale,
    sincos,
    splat,
    sqrt,
    store,
    store_vector,
    where,
)

# An eccentricity or a sine of the inclination under this is only rounding.
_NEGLIGIBLE = 1e-14


@inline
def _positive(angle: Lanes) -> Lanes:
    """The angle in [0, 2π) that equals one in (−2π, 2π]."""
    angle = where(angle < 0.0, angle + 2.0 * pi, angle)
    return where(angle >= 2.0 * pi, 0.0, angle)


@kernel
def elements_batch(r: Array, v: Array, mu: Array, elements: Array) -> None:
    """Fill the rows p, e, i, node, argument of periapsis, true anomaly (radians), and 1/a."""
    for start in range(0, elements.shape[1], WIDTH):
        position = load_vector(r, start)
        velocity = load_vector(v, start)
        gravity = load(mu, start)
        momentum = exact_cross(position, velocity)
        radius, h = norm(position), norm(momentum)
        p = h * h / gravity
        e_cosine = p / radius - 1.0
        e_sine = h * dot(position, velocity) / (gravity * radius)
        e = sqrt(e_cosine * e_cosine + e_sine * e_sine)

        tilt = sqrt(momentum[0] * momentum[0] + momentum[1] * momentum[1])
        flat = tilt <= _NEGLIGIBLE * h
        node = (where(flat, 1.0, -momentum[1]), where(flat, 0.0, momentum[0]), splat(0.0))
        latitude = atan2(dot(position, cross(momentum, node)), h * dot(position, node))
        anomaly = where(e < _NEGLIGIBLE, latitude, atan2(e_sine, e_cosine))

        store(elements[0], start, p)
        store(elements[1], start, e)
        store(elements[2], start, atan2(tilt, momentum[2]))
        store(elements[3], start, _positive(atan2(node[1], node[0])))
        store(elements[4], start, _positive(latitude - anomaly))
        store(elements[5], start, anomaly)
        store(elements[6], start, 2.0 / radius - dot(velocity, velocity) / gravity)


@kernel
def state_batch(elements: Array, mu: Array, r: Array, v: Array) -> None:
    """Fill `r` and `v` from the first six rows that `elements_batch` gives."""
    for start in range(0, len(r), WIDTH):
        p = load(elements[0], start)
        e = load(elements[1], start)
        anomaly = load(elements[5], start)
        sin_i, cos_i = sincos(load(elements[2], start))
        sin_node, cos_node = sincos(load(elements[3], start))
        sin_u, cos_u = sincos(load(elements[4], start) + anomaly)
        sin_anomaly, cos_anomaly = sincos(anomaly)

        node = (cos_node, sin_node, splat(0.0))
        ahead = (-sin_node * cos_i, cos_node * cos_i, sin_i)
        out, along = combine(cos_u, node, sin_u, ahead), combine(-sin_u, node, cos_u, ahead)
        closeness = 1.0 + e * cos_anomaly
        speed = sqrt(load(mu, start) / p)
        store_vector(r, start, scale(p / closeness, out))
        store_vector(v, start, combine(speed * e * sin_anomaly, out, speed * closeness, along))
