"""What a node keeps of the times that its team comes to rest."""

from collections.abc import Sequence

import msgspec

from coalloc_core.firm import Firm
from coalloc_core.laws.base import State
from coalloc_core.link import Link
from coalloc_core.models import Array


class Rests:
    def __init__(self, firm: Firm | None, epoch: int, law: str) -> None:
        self.firm, self._epoch, self._law = firm, epoch, law
        self.fits = False
        """Whether `firm` answers the node's present problem."""

    def to_go_on_from(self, x: Sequence[float], lam: Array) -> Firm | None:
        """The firm allocation, unless it belongs to another start from cold or to a problem of another size."""
        firm = self.firm
        wanted = (self._epoch, self._law, len(x), len(lam))
        return firm if firm and (firm.epoch, firm.law, len(firm.x), len(firm.lam)) == wanted else None

    def snapshot(self, state: State, links: Sequence[Link], era: int) -> Firm:
        names = [link.name for link in links]
        flows, gears, _ = state.per_link or ([], [], [])
        lam_x = [] if state.lam_x is None else state.lam_x.tolist()
        by_name = (dict(zip(names, flows, strict=False)), dict(zip(names, gears, strict=False)))
        return Firm(
            0, state.x.tolist(), state.lam.tolist(), state.z.tolist(), lam_x, *by_name, self._epoch, era, self._law
        )

    def is_near(self, x: Array, tolerance: Array) -> bool:
        firm = self.firm
        return firm is not None and len(x) == len(firm.x) and bool((abs(x - firm.x) <= tolerance).all())

    def keep(self, rest: Firm, flows: dict[str, list[float]], *, moved: bool) -> None:
        """A move within the tolerance is no news for a machine, so the x and the serial then stay as they were."""
        last = self.firm or rest
        serial, x = last.serial + moved, rest.x if moved else last.x
        self.firm, self.fits = msgspec.structs.replace(rest, serial=serial, x=x, flows=dict(flows)), True
