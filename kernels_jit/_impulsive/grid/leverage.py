"""V∞ leveraging on the date grid: returns to a body with a tangential burn at an apsis.

Such a burn changes v∞ by several times its size. The craft stays in the body's orbital plane. A
family of transfers fixes the departure v∞ and whether it points inwards, the resonance (`years` of
the body to `orbits` of the craft), and the apsis and revolution of the burn. The resonance need
not be in lowest terms: in a 4:2 transfer, the craft misses the body after two years. A v∞ that
is too small for the resonance is raised to |v − v_body|, along the body's velocity.

For each burn Δv, the one unknown is the departure speed v about the centre. It gives the pump angle
α between v∞ and the body's velocity by

    v² = v_body² + v∞² + 2 v_body v∞ cos α,

and so the first ellipse, with the angular momentum h₁ and the apsis r_a. The second ellipse is

    r(φ) = p / (1 + k cos φ),    p = (h₁ + r_a Δv)² / μ,    k = p / r_a − 1,

with φ measured from the burn. Δv is negative for braking, and k is a signed eccentricity, which is
negative if the burn is at this ellipse's apoapsis. Where the ellipse crosses the body's distance,
Kepler's equation gives the flight time T(v), and the ephemeris gives the time T_body(v) at which
the body has that longitude. We solve

    T(v) − T_body(v) = 0

by the secant method, from the speed of the exact resonance. Each arrival moves to the nearest date
of the grid, and is joined to the labels (the partial paths) like any other arc. The SIMD lanes hold
the burn's size and sign, and the two crossings.

A transfer is dropped if the iteration does not converge, or if its second ellipse does not reach
the body. Burns out of the plane or away from an apsis are left to the later optimization.

Sims, Longuski and Staugler, "V∞ Leveraging for Interplanetary Missions: Multiple-Revolution Orbit
Techniques", J. Guidance, Control, and Dynamics 20 (1997).
"""

from math import gcd, inf, nan, pi
from typing import Any, NamedTuple

import numpy as np

from swingby.base._arrays import Array, Halt
from swingby.base._units import DAY_S
from swingby.kernels_jit._impulsive.costs import excess, sun_violation
from swingby.kernels_jit._impulsive.encounters import date_violation
from swingby.kernels_jit._impulsive.grid.joins import (
    END,
    FIRST,
    LATEST_LAUNCH,
    ArcBatch,
    Ends,
    Step,
    distinct_speeds,
    join_arcs,
    live_routes,
    longest_days,
    resonant_arcs,
)
from swingby.kernels_jit._impulsive.grid.partial_paths import (
    ANY_SPEED,
    BIN_KMS,
    BINS,
    COST,
    LEVERAGED_COST,
    LEVERAGED_SHIFT_PERIODS,
    PERIAPSIS_SPEED,
    SAME_SPEED_KMS,
    SPEED,
    TO_GO,
    CandidatePool,
    CostToGo,
    Labels,
    bin_of,
    cost_to_go_at,
)
from swingby.kernels_jit._impulsive.records import LATER_DV
from swingby.kernels_jit._simd import (
    WIDTH,
    Lanes,
    Vector,
    add,
    any_lane,
    atan2,
    combine,
    cross,
    dot,
    floor,
    gather,
    inline,
    kernel,
    lane,
    lane_numbers,
    maximum,
    minimum,
    norm,
    rint,
    routine,
    splat,
    sqrt,
    unit,
    where,
    wrap,
)
from swingby.kernels_jit._two_body.ephemeris_table import table_state

# The count of burn sizes, and about the largest. They are spaced quadratically, since v∞ is most
# sensitive to the smallest. With two signs and two crossings they fill the widest SIMD block. The
# largest is that of a 1:1 return from a slow launch.
_SIZES = 8
_MOST_BURN_KMS = 1.5
_LANES = 4 * _SIZES
# The count of distinct v∞ that are tried from each date. Set by trial.
_SPEEDS = 6
# The v∞ that are tried at launch, in km/s, for as many revolutions as the body makes. For any other
# resonance the launch is along the body's velocity, which is cheapest, or oblique, with up to so
# much more v∞. The oblique launch is for dates that a limit holds. Set by trial.
_LAUNCH_SPEEDS = np.array([0.0, 0.0, 2.0, 3.5, 5.0])
_LAUNCH_SPACING_KMS = 1.5  # from date to date, each v∞ that is listed varies over this range
_OBLIQUE = 1  # its place in that list
_MOST_OBLIQUE_KMS = 0.6
# The secant method's limit on iterations, and its tolerances on the body's phase and on its
# distance, as a share. At Earth 0.01 rad is 0.6 days, which is well under the grid's step.
_MOST_STEPS = 8
_MET_RADIANS = 0.01
_MET_SHARE = 0.003
# Multiples of the golden ratio give neighbouring dates evenly interleaved burn sizes.
_GOLDEN = 0.6180339887
# Returns of more than this many periods have many families, each of which is tried on only a share
# of the dates. This second irrational number gives each length its own dates.
_DENSE_PERIODS = 5.0
_ROOT_TWO = 1.4142135624
# A third one spreads the v∞ of launches over the dates.
_ROOT_THREE = 1.7320508076


class _LegStart(NamedTuple):
    """The body's state at departure, with the radial and transverse unit vectors of its orbit."""

    date: float
    r: Vector
    planet: Vector
    out: Vector
    ahead: Vector


class _TransferFamily(NamedTuple):
    """Transfers in which the craft makes about `orbits` revolutions while the body makes
    `years`. A `vinf` of 0 means a launch along the body's velocity."""

    vinf: float
    side: float  # 1 if v∞ points away from the centre, and −1 if towards it
    years: int
    orbits: int
    apsis: float  # its anomaly, 0 or π
    turns: int  # passes of that apsis before the one with the burn


class _LeveragingArcs(NamedTuple):
    """Both ellipses of a transfer. Each velocity has a radial and a transverse component."""

    leaving: tuple[Lanes, Lanes]
    arriving: tuple[Lanes, Lanes]
    burn_days: Lanes
    days: Lanes
    angle: Lanes  # of the arrival, from the start
    radius: Lanes


@inline
def _leaving(start: _LegStart, family: _TransferFamily, speed: Lanes) -> tuple[Lanes, Lanes]:
    """The radial and transverse velocity for a departure `speed`. If the family's v∞ cannot give
    that speed, the velocity is parallel to the body's."""
    body_speed = norm(start.planet)
    along = minimum(
        speed, 0.5 * (speed * speed + body_speed * body_speed - family.vinf**2) / body_speed
    )
    across = family.side * sqrt(maximum(speed * speed - along * along, 0.0))
    sine, cosine = (
        dot(start.planet, start.out) / body_speed,
        dot(start.planet, start.ahead) / body_speed,
    )
    return along * sine + across * cosine, along * cosine - across * sine


@inline
def _transfer(
    mu: float,
    start: _LegStart,
    family: _TransferFamily,
    speed: Lanes,
    burn: Lanes,
    way: Lanes,
    reach: Lanes,
) -> _LeveragingArcs:
    """The transfer that ends at the distance `reach`, or as near to it as the second ellipse comes.

    `way` is the sign of φ at the end: 1 for the crossing after the burn's apsis, and −1 for that
    before.
    """
    radial, ahead = _leaving(start, family, speed)
    radius = norm(start.r)
    inverse_axis = 2.0 / radius - speed * speed / mu
    momentum = radius * ahead
    e_cosine = 1.0 - radius * inverse_axis
    e_sine = radius * radial * sqrt(inverse_axis / mu)
    e = sqrt(e_cosine * e_cosine + e_sine * e_sine)
    # `sweep` is the mean anomaly from the departure to the burn.
    sweep = family.apsis - atan2(e_sine, e_cosine) + e_sine
    sweep += 2.0 * pi * (family.turns - floor(sweep * (0.5 / pi)))
    burn_s = sweep / (inverse_axis * sqrt(mu * inverse_axis))
    anomaly = atan2(momentum * radial, momentum * ahead - mu)

    # The second orbit is r = p / (1 + k cos φ), with φ from the burn.
    apsis_km = (1.0 + (e if family.apsis else -e)) / inverse_axis
    momentum += apsis_km * burn
    p = momentum * momentum / mu
    k = p / apsis_km - 1.0
    cosine = minimum(maximum((p / reach - 1.0) / k, -1.0), 1.0)
    sine = way * sqrt(1.0 - cosine * cosine)
    root = sqrt(1.0 - k * k)
    ratio = 1.0 + k * cosine
    mean = atan2(root * sine, k + cosine) - k * root * sine / ratio
    mean += 2.0 * pi * rint(family.orbits - (sweep + mean) * (0.5 / pi))
    seconds = burn_s + where(mean > 0.0, mean, nan) * p * p / (momentum * root * root * root)
    arriving = mu / momentum * k * sine, mu / momentum * ratio
    angle = family.apsis - anomaly + atan2(sine, cosine)
    return _LeveragingArcs(
        (radial, ahead), arriving, burn_s / DAY_S, seconds / DAY_S, wrap(angle), p / ratio
    )


@inline
def _resonant_speed(mu: float, start: _LegStart, period: float, years: int, orbits: int) -> Lanes:
    """The speed about the centre with which the craft makes exactly `orbits` in `years`."""
    mu_over_a = (2.0 * pi * mu * orbits / (years * period * DAY_S)) ** (2 / 3)
    return sqrt(2.0 * mu / norm(start.r) - mu_over_a)


@routine
def _phased_transfer(
    rules: Any,
    stop: Any,
    table: Array,
    start: _LegStart,
    family: _TransferFamily,
    burn: Lanes,
    way: Lanes,
) -> _LeveragingArcs:
    """Solve T(v) = T_body(v) by the secant method. The days are NaN where it fails."""
    mu = rules.mu
    reach = norm(start.r)
    rate = 2.0 * pi / stop.period
    speed = _resonant_speed(mu, start, stop.period, family.years, family.orbits)
    mu_over_a = 2.0 * mu / reach - speed * speed
    # The derivative of T − T_body by v starts as that of the period, and then is the secant's.
    days_per_kms = 3.0 * family.years * stop.period * speed / mu_over_a
    body_days = last_residual_days = step = splat(0.0)
    for count in range(_MOST_STEPS):
        transfer = _transfer(mu, start, family, speed, burn, way, reach)
        if not count:
            body_days = family.years * stop.period + transfer.angle / rate
        r, v = table_state(table, stop, start.date + body_days)
        lag = wrap(transfer.angle - atan2(dot(r, start.ahead), dot(r, start.out)))
        reach = norm(r)
        momentum = norm(cross(r, v))
        body_days += lag * reach * reach / (momentum * DAY_S)
        residual_days = transfer.days - body_days
        unconverged = (abs(residual_days) * rate > _MET_RADIANS) | (abs(lag) > 5.0 * _MET_RADIANS)
        if not any_lane(unconverged):
            break
        if count:
            # The derivative changes by at most a factor of 5, and the speed by at most 1 km/s.
            secant = (residual_days - last_residual_days) / step
            days_per_kms = where(
                abs(step) > 1e-6,
                minimum(maximum(secant, 0.2 * days_per_kms), 5.0 * days_per_kms),
                days_per_kms,
            )
        step = where(unconverged, minimum(maximum(-residual_days / days_per_kms, -1.0), 1.0), 0.0)
        last_residual_days = residual_days
        speed += step
    met = ~unconverged & (abs(transfer.radius - reach) < _MET_SHARE * reach)
    met &= residual_days == residual_days  # false for NaN
    return _LeveragingArcs(
        transfer.leaving,
        transfer.arriving,
        transfer.burn_days,
        where(met, body_days, nan),
        transfer.angle,
        reach,
    )


@routine
def _join_family(
    rules: Any,
    stops: Any,
    table: Array,
    step: Step,
    labels: Array,
    live: Array,
    target: CandidatePool,
    start: _LegStart,
    family: _TransferFamily,
    shift: float,
) -> None:
    """Solve a family for each burn, and join the transfers to the live routes. `shift` offsets
    the sizes of the burns by a fraction of their spacing."""
    stop = stops[step.there]
    dates = target.dates
    most_days = longest_days(rules, step, live, start.date)
    for first in range(0, _LANES, WIDTH):
        # Four groups of lanes: a braking or an accelerating burn, each with both crossings.
        number = lane_numbers() + first
        group = floor(number * (1.0 / _SIZES))
        share = (number - _SIZES * group + shift) * (1.0 / _SIZES)
        size = _MOST_BURN_KMS * share * (0.25 + 0.75 * share)
        way = where(abs(group - 2.0) == 1.0, 1.0, -1.0)
        transfer = _phased_transfer(
            rules, stop, table, start, family, where(group < 2.0, -size, size), way
        )
        date_index = rint(
            (start.date + transfer.days - dates[0])
            / max(dates[min(1, len(dates) - 1)] - dates[0], 1.0)
        )
        timely = (transfer.days >= step.least_days) & (transfer.days <= most_days)
        timely &= (date_index >= 0.0) & (date_index < len(dates))
        if not any_lane(timely):
            continue
        date_index = where(timely, date_index, 0.0)
        days = where(timely, transfer.days, 0.0)
        # The next leg leaves on the grid's date, so v∞ turns along with the body until then.
        r, planet = table_state(table, stop, start.date + days)
        radial = transfer.arriving[0] - dot(planet, unit(r))
        ahead = transfer.arriving[1] - norm(cross(r, planet)) / norm(r)
        r, planet = table_state(table, stop, gather(dates, date_index))
        v2 = add(planet, combine(radial, unit(r), ahead, unit(cross(cross(r, planet), r))))
        v1 = combine(
            where(timely, transfer.leaving[0], nan), start.out, transfer.leaving[1], start.ahead
        )

        vinf = combine(1.0, v1, -1.0, start.planet)
        forward = unit(start.planet)
        pump = atan2(dot(cross(vinf, forward), cross(start.out, start.ahead)), dot(vinf, forward))
        violation = excess(size, stop.most_burn) + sun_violation(rules, r, v2, r, v2, splat(1.0))
        if stop.dated:
            violation += date_violation(rules, stop, table, start.date + days, r)
        batch = ArcBatch(start.date, days, date_index, norm(vinf), pump, transfer.burn_days, (0, 0))
        ends = Ends(start.r, start.planet, v1, r, planet, v2)
        join_arcs(rules, stops, step, labels, live, target, batch, ends, size, violation)


@routine
def _orbit_counts(
    rules: Any,
    step: Step,
    labels: Array,
    live: Array,
    start: _LegStart,
    years: int,
    period: float,
    vinf: float,
) -> tuple[int, int]:
    """The fewest and the most revolutions in `years` that some live route can reach."""
    if step.launches:
        return (1, years + 1) if not vinf else (years, years)
    least, most = 2**30, 0
    for summary in live:
        route_labels = labels[int(summary[FIRST]) : int(summary[END])]
        first, end = resonant_arcs(
            route_labels, start.r, start.planet, splat(years * period), vinf, rules.mu
        )
        if first < end:
            least, most = min(least, (first + 1) // 2), max(most, end // 2)
    return least, most


@routine
def _is_viable(
    rules: Any,
    stop: Any,
    step: Step,
    labels: Array,
    live: Array,
    target: CandidatePool,
    date: float,
    vinf: float,
) -> bool:
    """Whether a label of about this v∞ could return near a date, and end under the ceiling."""
    cost_to_go = target.cost_to_go
    dates = target.dates
    if step.launches or not len(cost_to_go.costs):
        return True
    spent = inf
    launch = -inf
    label_bin = splat(0.0)
    for summary in live:
        for label in labels[int(summary[FIRST]) : int(summary[END])]:
            if abs(label[SPEED] - vinf) <= SAME_SPEED_KMS:
                spent = min(spent, label[COST] - label[TO_GO])
                launch = max(launch, summary[LATEST_LAUNCH])
                label_bin = bin_of(stop, splat(label[PERIAPSIS_SPEED]))
                break
    per_bin = LEVERAGED_COST * BIN_KMS * rules.weights[LATER_DV] / rules.unit
    spacing = max((dates[-1] - dates[0]) / max(len(dates) - 1, 1), 1.0)
    middle = int((date - dates[0]) / spacing + 0.5)
    reach = 1 + int(LEVERAGED_SHIFT_PERIODS * stop.period / spacing)
    for date_index in range(max(middle - reach, 0), min(middle + reach + 1, len(dates))):
        for first in range(0, BINS, WIDTH):
            bins = minimum(lane_numbers() + first, ANY_SPEED - 1.0)
            later = cost_to_go_at(cost_to_go, launch, splat(date_index), bins) + per_bin * abs(
                bins - label_bin
            )
            if any_lane(spent + later < step.ceiling):
                return True
    return False


@inline
def _share_of_dates(years: int, orbits: int) -> float:
    """The share of the departure dates on which a resonance is tried.

    The count of families grows as the square of the time, so this keeps the work in proportion to
    the time. A repeated resonance, such as 4:2, differs little from one date to the next.
    """
    share = min(1.0, _DENSE_PERIODS / years) ** 2
    return share if gcd(orbits, years) == 1 else 0.5 * share


@kernel
def leverage(
    rule_array: Any,
    stops: Any,
    table: Array,
    step: Step,
    source: Labels,
    first_route: int,
    target: CandidatePool,
    scratch: tuple[Array, Array, Array],
    halt: Halt,
) -> None:
    """Add the leveraging transfers of a leg back to its body. The arguments are those of
    `extend`."""
    rules = rule_array[0]
    stop = stops[step.there]
    labels = source.values
    dates = target.dates
    for index, date in enumerate(source.dates):
        live = scratch[0][: live_routes(source, index, first_route, scratch[0])]
        if halt[0] or not len(live) or not len(dates):
            continue
        speeds = scratch[1][:_SPEEDS]
        count = 0
        # The burn changes both the date and the speed, so the table cannot rule a speed out here.
        no_cost_to_go = CostToGo(target.cost_to_go.costs[:0], 0.0, 1.0)
        for summary in live:
            count = distinct_speeds(
                rules, stop, step, labels, summary, no_cost_to_go, splat(0.0), speeds, count
            )
        r, planet = table_state(table, stop, splat(date))
        start = _LegStart(date, r, planet, unit(r), unit(cross(cross(r, planet), r)))
        most_days = min(
            longest_days(rules, step, live, date), step.longest_return_days, dates[-1] - date
        )
        least_days = max(step.least_days, dates[0] - date)
        shift = 0.05 + index * _GOLDEN % 1.0
        spread = index * _ROOT_THREE % 1.0
        obliqueness = 0.1 + 0.9 * spread * spread
        phase = index * _ROOT_TWO + source.dates[0]
        for years in range(
            max(1, int(least_days / stop.period + 0.6)), int(most_days / stop.period + 1.4)
        ):
            for k in range(len(_LAUNCH_SPEEDS) if step.launches else count):
                vinf = _LAUNCH_SPEEDS[k] if step.launches else speeds[k]
                if step.launches and vinf:
                    vinf += _LAUNCH_SPACING_KMS * (spread - 0.5)
                if not _is_viable(
                    rules, stop, step, labels, live, target, date + years * stop.period, vinf
                ):
                    continue
                fewest, most = _orbit_counts(
                    rules, step, labels, live, start, years, stop.period, vinf
                )
                for orbits in range(fewest, min(most, rules.max_revs + 1) + 1):
                    if (phase + years * _ROOT_TWO) % 1.0 > _share_of_dates(years, orbits):
                        continue
                    if step.launches and k == _OBLIQUE:
                        speed = _resonant_speed(rules.mu, start, stop.period, years, orbits)
                        vinf = abs(lane(speed - norm(planet), 0)) + _MOST_OBLIQUE_KMS * obliqueness
                    # The burn is on the first or the last revolution, at the apsis that is farther
                    # from the body's orbit. If the periods are alike, it may be at either apsis.
                    revolutions = min(orbits, 2)
                    for choice in range(revolutions * (2 if orbits == years else 1)):
                        is_apoapsis = choice >= revolutions or orbits < years
                        apsis = pi if is_apoapsis else 0.0
                        turns = choice % revolutions * (orbits - 1)
                        for side in range(2 if vinf else 1):
                            family = _TransferFamily(
                                vinf, 1.0 - 2.0 * side, years, orbits, apsis, turns
                            )
                            _join_family(
                                rules,
                                stops,
                                table,
                                step,
                                labels,
                                live,
                                target,
                                start,
                                family,
                                shift,
                            )
