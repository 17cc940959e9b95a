"""`periodic`: a family of periodic orbits of the three-body problem."""

from swingby._api.work import Context, Work
from swingby.astro._three_body.orbits import members
from swingby.astro._three_body.propagation import SYSTEMS
from swingby.base._errors import concerning
from swingby.base._options import keywords, picked, without_none
from swingby.base._types import Duration, Durations, Number
from swingby.optim._parallel.workers import Cores
from swingby.problems._options.tools import PERIODIC_OPTIONS
from swingby.problems._requests.periodic import PeriodicRequest, periodic_request
from swingby.results._records.tools import Family


def _run(request: PeriodicRequest, _: Context) -> Family:
    spans = without_none({"period": request.period, "jacobi": request.jacobi})
    system = SYSTEMS.get(request.system or "")
    mu, spelling = (system.mu, [system.spell]) if system else (request.mu or 0.0, [])
    orbits = members(request.family, mu, spans, request.members, bool(request.south), *spelling)
    with concerning("manifolds"):
        manifolds = {
            kind: orbits[0].manifold(kind, request.manifolds)
            for kind in ("stable", "unstable")
            if request.manifolds
        }
    return Family(request=request.to_dict(), orbits=tuple(orbits), manifolds=manifolds)


PERIODIC = Work(periodic_request, _run)


@keywords(PERIODIC_OPTIONS)
def periodic(
    family: str,
    *,
    system: str | None = None,
    mu: Number | None = None,
    period: Durations | None = None,
    jacobi: Number | tuple[float, float] | None = None,
    south: bool | None = None,
    members: int | None = None,
    manifolds: Duration | None = None,
) -> Family:
    """Compute a family of periodic orbits of the circular restricted three-body problem.

        periodic("l2-halo", south=True, period="6d..10d", members=200)

    The families are `dro`, `l1-lyapunov`, `l2-lyapunov`, `l1-halo` and `l2-halo`.
    """
    return PERIODIC.call(periodic_request(picked(locals(), PERIODIC_OPTIONS)), Cores(1))
