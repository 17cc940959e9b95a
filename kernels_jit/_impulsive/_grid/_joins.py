"""What any leg of the date grid does: join its arcs to the labels that reach its start."""

from math import acos, cos, inf, pi, sqrt
from typing import Any, NamedTuple

from swingby.base._arrays import Array
from swingby.base._units import DAY_S
from swingby.kernels_jit._impulsive._costs import (
    Asymptote,
    arrival_terms,
    asymptote,
    excess,
    flyby_bound,
    flyby_terms,
    joining,
    launch_terms,
    schedule_violation,
    side_terms,
)
from swingby.kernels_jit._impulsive._encounters import (
    approach_violation,
    orbits_flown,
    resonance_violation,
)
from swingby.kernels_jit._impulsive._final_orbit import final_score, rough_ending
from swingby.kernels_jit._impulsive._grid._partial_paths import (
    ANY_SPEED,
    COST,
    FIELDS,
    LAUNCH_DATE,
    PERIAPSIS_SPEED,
    POST_LAUNCH_DV,
    PROMISE,
    SAME_SPEED_KMS,
    SPEED,
    Contest,
    Labels,
    Outlook,
    bin_of,
    slot_of,
    still_to_pay,
    take_offers,
)
from swingby.kernels_jit._impulsive._records import AIMED_FLYBY, ARRIVAL, ENDING, LATER_DV, TOF
from swingby.kernels_jit._simd import (
    Lanes,
    Mask,
    Operand,
    Vector,
    any_lane,
    gather,
    inline,
    lane,
    lane_max,
    maximum,
    norm,
    routine,
    splat,
    subtract,
    where,
    write_row,
)

# A resonance is tried if it takes at most this much more than a flyby can give.
_SPARE_KMS = 0.5
_SHORTEST_BLURRED_DAYS = 50.0
# What is known of the labels that one route has on the date at hand.
_ROUTE, FIRST, END, _LEAST_SPENT, _LEAST_DV, _SLOWEST, _FASTEST, LATEST_LAUNCH = range(8)


class Step(NamedTuple):
    """The leg from the stop `here` to the stop `there`. Costs are in km/s."""

    here: int
    there: int
    launches: bool
    arrives: bool
    longest_return_days: float  # 0 unless both stops are one body
    least_days: float
    most_days: float
    spare_days: float  # the least that the later legs take
    onward_speed: float  # the least speed at periapsis with which a route can go on from there
    ceiling: float
    blur: float = 0.0  # in km/s times days: how much a grid's dates may miss a short leg's best v∞


class Fan(NamedTuple):
    """A block of legs from one date."""

    departure: float
    days: Lanes  # 0 in a lane that is not wanted
    place: Lanes  # the target's nearest date
    vinf: Lanes
    crank: Lanes
    burn_days: Lanes
    arcs: tuple[int, int]  # the first that is worth solving, and the end


class Ends(NamedTuple):
    """At both ends of an arc: the position, and the velocities of the body and of the craft."""

    r1: Vector
    planet1: Vector
    v1: Vector
    r2: Vector
    planet2: Vector
    v2: Vector


class Offer(NamedTuple):
    """An arc, with what it costs whatever came before it."""

    leaving: Asymptote
    arriving: Asymptote
    cost: Lanes
    promise: Lanes
    dv: Lanes
    arrival: Lanes
    slot: Lanes
    speed_bin: Lanes


@routine
def live_routes(source: Labels, date: int, first_route: int, live: Array) -> int:
    """Fill a row of `live` for each route that has labels on a date, and give their count."""
    count = 0
    for route in range(len(live)):
        row = (first_route + route) * len(source.dates) + date
        first, end = source.starts[row], source.starts[row + 1]
        if first < end:
            dv, slowest, fastest, launch = inf, inf, 0.0, -inf
            for label in source.values[first:end]:
                dv, launch = min(dv, label[POST_LAUNCH_DV]), max(launch, label[LAUNCH_DATE])
                slowest = min(slowest, label[PERIAPSIS_SPEED])
                fastest = max(fastest, label[PERIAPSIS_SPEED])
            spent = source.values[first, COST] - source.values[first, PROMISE]
            known = float(route), float(first), float(end), spent, dv, slowest, fastest, launch
            for k in range(8):
                live[count, k] = known[k]
            count += 1
    return count


@routine
def distinct_speeds(
    rules: Any,
    stop: Any,
    step: Step,
    labels: Array,
    known: Array,
    outlook: Outlook,
    place: Lanes,
    speeds: Array,
    count: int,
) -> int:
    """Add to so many `speeds` those of a route's first labels that can go on after a return to a
    `place`, and give the new count."""
    weight = rules.weights[LATER_DV] / rules.unit
    for label in labels[int(known[FIRST]) : int(known[END])]:
        new = count < len(speeds)
        for other in speeds[:count]:
            new &= abs(label[SPEED] - other) > 0.8 * SAME_SPEED_KMS
        if not new:
            continue
        promise = weight * max(0.0, step.onward_speed - label[PERIAPSIS_SPEED])
        if len(outlook.costs):
            speed_bin = bin_of(stop, splat(label[PERIAPSIS_SPEED]))
            promise = lane(still_to_pay(outlook, known[LATEST_LAUNCH], place, speed_bin), 0)
        if label[COST] - label[PROMISE] + promise < step.ceiling:
            speeds[count] = label[SPEED]
            count += 1
    return count


@inline
def grid_error(step: Step, days: Lanes) -> Lanes:
    """A leg's credit, since the error of its v∞ goes as the grid's step over its time."""
    return step.blur / maximum(days, _SHORTEST_BLURRED_DAYS)


@inline
def _burn_cost(rules: Any, burn: Lanes, earlier_dv: Operand) -> Lanes:
    """With the penalty for what it adds past the limit on all burns."""
    over = maximum(0.0, burn - maximum(splat(0.0), rules.max_post_launch_dv - earlier_dv))
    return rules.weights[LATER_DV] / rules.unit * burn + rules.penalty * over


@inline
def _cheapest_label(
    rules: Any,
    stop: Any,
    labels: Array,
    known: Array,
    after: Asymptote,
    ceiling: Lanes,
    since: Lanes,
    least: Lanes,
) -> tuple[Lanes, Mask]:
    """The label that joins `after` best, among those launched `since` then, and if any will do.

    No join costs less than `least`.
    """
    best, choice, wanted = ceiling, splat(known[FIRST]), ceiling - least > known[_LEAST_SPENT]
    # Most labels are ruled out for all lanes at once, by plain numbers.
    slowest = -lane_max(where(wanted, -after.periapsis_speed, -inf))
    fastest = lane_max(where(wanted, after.periapsis_speed, -inf))
    most, spare = lane_max(where(wanted, best, -inf)), lane_max(where(wanted, best - least, -inf))
    weight = rules.weights[LATER_DV] / rules.unit
    for index in range(int(known[FIRST]), int(known[END])):
        label = labels[index]
        spent, dv = label[COST] - label[PROMISE], label[POST_LAUNCH_DV]
        if spent >= spare:
            break  # the rest cost more
        if (
            spent + weight * max(slowest - label[PERIAPSIS_SPEED], label[PERIAPSIS_SPEED] - fastest)
            >= most
        ):
            continue
        gap = abs(label[PERIAPSIS_SPEED] - after.periapsis_speed)
        if any_lane((spent + _burn_cost(rules, gap, dv) < best) & (label[LAUNCH_DATE] >= since)):
            along = splat(label[0]), splat(label[1]), splat(label[2])
            before = Asymptote(
                along, splat(label[3]), splat(label[4]), splat(label[5]), splat(label[6])
            )
            burn, lack = flyby_bound(stop, before, after)
            lack += excess(burn, rules.max_flyby_dv)
            cost = spent + _burn_cost(rules, burn, dv) + rules.penalty * lack
            better = (cost < best) & (label[LAUNCH_DATE] >= since)
            best, choice = where(better, cost, best), where(better, index, choice)
            most = lane_max(where(wanted, best, -inf))
            spare = lane_max(where(wanted, best - least, -inf))
    return choice, best < ceiling


@routine
def _field(labels: Array, index: Lanes, field: int) -> Lanes:
    return gather(labels, index * FIELDS + field)


@inline
def _asymptote_of(labels: Array, index: Lanes) -> Asymptote:
    return Asymptote(
        (_field(labels, index, 0), _field(labels, index, 1), _field(labels, index, 2)),
        _field(labels, index, 3),
        _field(labels, index, 4),
        _field(labels, index, 5),
        _field(labels, index, 6),
    )


@inline
def _join(
    rules: Any,
    stop: Any,
    step: Step,
    labels: Array,
    known: Array,
    target: Contest,
    fan: Fan,
    arc: Offer,
) -> None:
    """Offer one route the label that an arc gives it."""
    after, since = arc.leaving, arc.arrival + (step.spare_days - rules.max_tof)
    joined, least = known[LATEST_LAUNCH] >= since, splat(0.0)
    if not step.launches:
        speed = after.periapsis_speed
        gap = maximum(maximum(known[_SLOWEST] - speed, speed - known[_FASTEST]), 0.0)
        least = _burn_cost(rules, gap, known[_LEAST_DV])
    cost, promise = arc.cost, arc.promise
    joined &= cost + least + known[_LEAST_SPENT] < step.ceiling
    if len(target.outlook.costs) and any_lane(joined):
        promise = still_to_pay(target.outlook, known[LATEST_LAUNCH], fan.place, arc.speed_bin)
        cost += promise - arc.promise
        joined &= cost + least + known[_LEAST_SPENT] < step.ceiling
    if not any_lane(joined):
        return
    slot = arc.slot + (fan.place + known[_ROUTE] * len(target.dates)) * target.costs.shape[1]
    ceiling = where(joined, gather(target.costs, slot), -inf)
    parent, spent, launch = splat(known[FIRST]), splat(0.0), splat(fan.departure)
    burn = violation = splat(0.0)
    if not step.launches:
        parent, joined = _cheapest_label(
            rules, stop, labels, known, after, ceiling - cost, since, least
        )
        if not any_lane(joined):
            return
        before = _asymptote_of(labels, parent)
        burn, lack = flyby_bound(stop, before, after)
        burn, violation = flyby_terms(rules, stop, before, after, burn, lack)
        spent, launch = _field(labels, parent, POST_LAUNCH_DV), _field(labels, parent, LAUNCH_DATE)
        cost += _field(labels, parent, COST) - _field(labels, parent, PROMISE)
    cost += _burn_cost(rules, burn + arc.dv, spent) + rules.penalty * violation
    cost = where(joined, cost - rules.weights[LATER_DV] / rules.unit * arc.dv, inf)
    if any_lane(cost < ceiling):
        side = arc.arriving
        fields = (
            *side.along, side.speed, side.periapsis_speed, side.sine, side.cosine,
            cost, promise, spent + burn + arc.dv, launch, arc.arrival, parent,
            fan.vinf, fan.crank, fan.burn_days, slot,
        )  # fmt: skip
        for field in range(FIELDS + 1):
            write_row(target.offers, field, fields[field])
        take_offers(target)


@inline
def offer_arc(
    rules: Any,
    stops: Any,
    step: Step,
    labels: Array,
    live: Array,
    target: Contest,
    fan: Fan,
    ends: Ends,
    burn_on_way: Lanes,
    broken_on_way: Lanes,
) -> None:
    """Offer each live route a label for a block of arcs. One that does not exist has NaN for v1."""
    here, there, weights = stops[step.here], stops[step.there], rules.weights
    (r1, planet1, v1, r2, planet2, v2), inverse_unit = ends, 1.0 / rules.unit
    arrival = fan.departure + fan.days
    leaving, arriving = subtract(v1, planet1), subtract(v2, planet2)
    after, side = asymptote(here, leaving), asymptote(there, arriving)
    dv, violation = side_terms(there, side.speed)
    lack = excess(-side.periapsis_speed, -step.onward_speed)
    promise = weights[LATER_DV] * lack
    if step.arrives:
        dv, violation = arrival_terms(rules, arriving)
        violation += schedule_violation(rules, splat(0.0), arrival)
        if rules.max_sin_approach < 1.0:
            violation += approach_violation(rules, arriving, arrival)
        if rules.ending != ARRIVAL:
            ending, broken = rough_ending(rules, there, r2, planet2, arriving)
            promise, violation = weights[ENDING] * ending, violation + broken
    elif rules.ending == AIMED_FLYBY:
        promise = weights[ENDING] * final_score(rules, r2, v2)
    if there.orbits:
        violation += resonance_violation(there, orbits_flown(r1, v1, fan.days * DAY_S, rules.mu))
    dv += burn_on_way
    cost = promise + weights[LATER_DV] * dv + weights[TOF] * fan.days
    violation += broken_on_way
    if step.launches:
        value, _, broken = launch_terms(rules, leaving)
        cost, violation = cost + value, violation + broken
    else:
        burn, slow = side_terms(here, after.speed)
        cost, dv, violation = cost + weights[LATER_DV] * burn, dv + burn, violation + slow
    cost = where(v1[0] == v1[0], cost * inverse_unit + rules.penalty * violation, inf)
    cost -= where(fan.vinf > 0.0, 0.0, grid_error(step, fan.days))  # a return's time is exact
    slot = slot_of(side, target.costs.shape[1])
    speed_bin = bin_of(there, side.periapsis_speed)
    offer = Offer(
        joining(here, after), side, cost, promise * inverse_unit, dv, arrival, slot, speed_bin
    )
    for known in live:
        _join(rules, here, step, labels, known, target, fan, offer)


@routine
def resonant_arcs(
    labels: Array, r: Vector, planet: Vector, days: Lanes, vinf: float, mu: float
) -> tuple[int, int]:
    """The arcs of a whole return whose periods a flyby can give the labels with about this v∞."""
    pace, escape2 = lane(norm(planet), 0), 2.0 * mu / lane(norm(r), 0)
    x, y, z = lane(planet[0], 0), lane(planet[1], 0), lane(planet[2], 0)
    least, most, turn = 1.0, -1.0, 0.0  # of the cosine between v∞ and the body's velocity
    for label in labels:
        if abs(label[SPEED] - vinf) <= SAME_SPEED_KMS:
            cosine = (label[0] * x + label[1] * y + label[2] * z) / pace
            least, most = min(least, cosine), max(most, cosine)
            turn = max(turn, 4.0 * label[5] / label[6])
    slowest = cos(min(pi, acos(max(least, -1.0)) + turn))
    fastest = cos(max(0.0, acos(min(most, 1.0)) - turn))
    slowest = max(0.0, sqrt(pace * pace + vinf * (vinf + 2.0 * pace * slowest)) - _SPARE_KMS)
    fastest = sqrt(pace * pace + vinf * (vinf + 2.0 * pace * fastest)) + _SPARE_KMS
    turns = lane(days, 0) * DAY_S / (2.0 * pi * mu)
    fewest = int(turns * max(0.0, escape2 - fastest * fastest) ** 1.5) + 1
    return 2 * fewest - 1, 2 * int(turns * max(0.0, escape2 - slowest * slowest) ** 1.5)


@routine
def longest_days(rules: Any, step: Step, live: Array, departure: float) -> float:
    """That any live route leaves for the leg."""
    most_days = -inf
    for known in live:
        deadline = known[LATEST_LAUNCH] + rules.max_tof - step.spare_days
        most_days = max(most_days, min(step.most_days, deadline - departure))
    return most_days


@routine
def hopeful_dates(step: Step, live: Array, outlook: Outlook, place: Lanes) -> Mask:
    """Those from which some live route could still end under the ceiling."""
    if step.launches or not len(outlook.costs):
        return place == place
    spent, launch = inf, -inf
    for known in live:
        spent, launch = min(spent, known[_LEAST_SPENT]), max(launch, known[LATEST_LAUNCH])
    return spent + still_to_pay(outlook, launch, place, splat(ANY_SPEED)) < step.ceiling
