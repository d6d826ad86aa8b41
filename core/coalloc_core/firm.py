"""A firm allocation: what a node held when its whole part of the team last came to rest."""

import msgspec


class Firm(msgspec.Struct, frozen=True):
    """Between rests x breaks the rows, so a machine acts only on this. The rest lets a new life go on from it."""

    serial: int
    """Goes up when x changes by more than the tolerance."""
    x: list[float]
    lam: list[float]
    z: list[float]
    lam_x: list[float]
    flows: dict[str, list[float]]
    """By neighbour: what the link had traded of each row, then any multipliers on x."""
    gears: dict[str, list[int]]
    epoch: int
    era: int
    law: str
