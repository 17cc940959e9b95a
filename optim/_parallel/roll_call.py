"""How many threads a cluster has. Under a queue its workers come late, and may all go again."""

import sys
from math import inf
from time import monotonic, sleep
from typing import Any

from swingby.base._errors import InputError

LOST = "the connection to the scheduler was lost."
_ASK_EVERY_S, _TELL_EVERY_S = 0.25, 300.0


class RollCall:
    """While there are no workers it says so now and then. A scheduler that is gone is an error."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._threads = 0
        self._asked = self._told = -inf
        self._staffed = monotonic()

    def _ask(self) -> int:
        try:
            if self._client.status == "running":
                return sum(self._client.nthreads().values())
        except Exception as error:
            # A client that closes under a call may raise nearly anything.
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
        raise InputError(LOST)

    def _tell(self, waited_s: float) -> None:
        so_far = f" after {waited_s / 60:,.0f} min" if waited_s >= 60 else ""
        print(
            f"The scheduler has no workers{so_far}. Waiting for one, as from `dask worker`; "
            "Ctrl-C gives up.",
            file=sys.stderr,
            flush=True,
        )

    def threads(self) -> int:
        """It asks the scheduler only now and then, so it may be called often."""
        if (now := monotonic()) - self._asked >= _ASK_EVERY_S:
            self._threads = self._ask()
            self._asked = now
            if self._threads:
                self._staffed = now
            elif now - self._told >= _TELL_EVERY_S:
                self._told = now
                self._tell(now - self._staffed)
        return self._threads

    def wait(self) -> None:
        while not self.threads():
            sleep(_ASK_EVERY_S)
