"""Which segments lead from a body to its origin at each epoch, by SPICE's rules."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from swingby.astro._ephemerides.de440 import BARYCENTRE_ID, de440_segments
from swingby.astro._ephemerides.spice.frames import LONGEST_CHAIN
from swingby.astro._ephemerides.spice.spk import SpkSegment
from swingby.base._arrays import Array

SLACK_S = 1e-4  # days cannot hit a segment's end to the last bit


class De440Segment(NamedTuple):
    target: int
    centre: int
    first_s: float
    last_s: float


Link = SpkSegment | De440Segment


class Route(NamedTuple):
    """The links from the body, and from the origin, up to the first centre that they share."""

    of_body: tuple[Link, ...]
    of_origin: tuple[Link, ...]


class DeadEnd(NamedTuple):
    """The body at which a chain stops short: it has no segment, or the chain has met it before."""

    naif_id: int
    is_circle: bool


@cache
def _de440_links() -> dict[int, list[Link]]:
    return {
        target: [De440Segment(target, each.center, each.start_second, each.end_second)]
        for target, each in de440_segments().items()
    }


def _edges(links: Sequence[Link]) -> Array:
    return np.unique([(link.first_s, link.last_s) for link in links])


def _slots(edges_s: Array, seconds: Any) -> Any:
    """Each edge has an odd slot to itself, since segments hold both their ends. The stretches
    before, between and after the edges have the even ones."""
    return np.searchsorted(edges_s, seconds, "left") + np.searchsorted(edges_s, seconds, "right")


def _winners(links: Sequence[Link], seconds: Array) -> list[Link | None]:
    """The last link that holds each of some rising epochs."""
    starts = np.searchsorted(seconds, [link.first_s for link in links], "left")
    ends = np.searchsorted(seconds, [link.last_s for link in links], "right")
    chosen = np.full(len(seconds), -1, np.int32)
    for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
        chosen[start:end] = index
    return [links[index] if index >= 0 else None for index in chosen.tolist()]


def _within_reach(
    segments: Mapping[int, Sequence[SpkSegment]], naif_id: int, origin: int
) -> dict[int, list[Link]]:
    """The links, in the order of loading, of every body that either chain could come to."""
    found: dict[int, list[Link]] = {}
    pending = {naif_id, origin}
    while pending:
        body = pending.pop()
        found[body] = [*_de440_links().get(body, ()), *segments.get(body, ())]
        pending |= {link.centre for link in found[body] if link.centre not in found}
    return found


def _chain(
    body: int, ends: Collection[int], link_of: Callable[[int], Link | None]
) -> tuple[list[int], list[Link]]:
    """The bodies from one up through its centres, and the links between them."""
    bodies = [body]
    links: list[Link] = []
    while body not in ends and body not in bodies[:-1] and len(links) < LONGEST_CHAIN:
        if (link := link_of(body)) is None:
            break
        links.append(link)
        bodies.append(body := link.centre)
    return bodies, links


def _route(naif_id: int, origin: int, link_of: Callable[[int], Link | None]) -> Route | DeadEnd:
    bodies, of_body = _chain(naif_id, (origin, BARYCENTRE_ID), link_of)
    centres, of_origin = _chain(origin, (*bodies, BARYCENTRE_ID), link_of)
    if centres[-1] in bodies:
        return Route(tuple(of_body[: bodies.index(centres[-1])]), tuple(of_origin))
    last = centres[-1] if bodies[-1] == BARYCENTRE_ID else bodies[-1]
    return DeadEnd(last, link_of(last) is not None)


@dataclass(frozen=True)
class Timeline:
    """A route for each slot of the edges."""

    edges_s: Array
    routes: list[Route | DeadEnd]

    @classmethod
    def of(
        cls, segments: Mapping[int, Sequence[SpkSegment]], naif_id: int, origin: int
    ) -> "Timeline":
        links = _within_reach(segments, naif_id, origin)
        edges_s = _edges([link for each in links.values() for link in each])
        padded = np.r_[edges_s[0] - 1e3, edges_s, edges_s[-1] + 1e3]
        probes = np.sort(np.r_[edges_s, (padded[:-1] + padded[1:]) / 2])
        winners = cache(lambda body: _winners(links[body], probes))

        def route_in(slot: int) -> Route | DeadEnd:
            return _route(naif_id, origin, lambda body: winners(body)[slot])

        return cls(edges_s, [route_in(slot) for slot in range(len(probes))])

    @cached_property
    def stretches(self) -> list[tuple[float, float, Route]]:
        """The first and last second of each run of slots that one route serves."""
        result = []
        for route, group in groupby(range(len(self.routes)), self.routes.__getitem__):
            if isinstance(route, Route):
                slots = list(group)
                first, last = self.edges_s[[(slots[0] - 1) // 2, slots[-1] // 2]].tolist()
                result.append((first, last, route))
        return result

    @cached_property
    def windows_s(self) -> list[list[float]]:
        return merged((first, last) for first, last, _ in self.stretches)

    @cached_property
    def _is_served(self) -> Array:
        return np.array([isinstance(route, Route) for route in self.routes])

    def slots(self, seconds: Array) -> tuple[Array, Array]:
        """Each epoch's slot, and the epoch itself, moved to an edge if it only just misses one."""
        near = np.searchsorted(self.edges_s, seconds - SLACK_S).clip(max=len(self.edges_s) - 1)
        moves = ~self._is_served[_slots(self.edges_s, seconds)]
        moves &= abs(self.edges_s[near] - seconds) <= SLACK_S
        seconds = np.where(moves, self.edges_s[near], seconds)
        return _slots(self.edges_s, seconds), seconds


def merged(spans_s: Iterable[tuple[float, float]]) -> list[list[float]]:
    """The unbroken windows that some spans cover."""
    windows: list[list[float]] = []
    for first, last in sorted(spans_s):
        if windows and first <= windows[-1][1] + SLACK_S:
            windows[-1][1] = max(windows[-1][1], last)
        else:
            windows.append([first, last])
    return windows
