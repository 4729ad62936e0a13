"""A disk array as the `raid` model sees it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from storage_sim.analysis.numerics import Array


class Region(NamedTuple):
    """A share of the stripes, and the rates at which a workload ends a latent error there."""

    share: float
    data_rate: float
    parity_rate: float


@dataclass(frozen=True)
class DiskArray:
    """An array as the model sees it. `decay_rate` and `read_error` are for one sector."""

    disks: int
    parity: int
    stripes: int
    failure_rate: float
    repair_rate: float
    decay_rate: float
    read_error: float
    regions: tuple[Region, ...] = ()
    """Their shares add up to 1. There are none if no workload ends latent errors."""

    def intact_and_lost(self, bad: Array) -> tuple[Array, Array]:
        """That no stripe is lost, and that one is, by the chance of a bad sector and disks down."""
        from scipy.special import betainc

        left = np.arange(self.parity, -1, -1)
        too_many = betainc(left + 1, self.disks - self.parity, bad[:, None])
        with np.errstate(divide="ignore"):
            log_intact = float(self.stripes) * np.log1p(-too_many)
        return np.exp(log_intact), -np.expm1(log_intact)

    def needs_cycles(self, scrub_every: float | None) -> bool:
        """If not, the disks down are a Markov chain."""
        return bool(self.decay_rate or (self.read_error and scrub_every))

    @property
    def fastest_rate(self) -> float:
        """No curve of a cycle changes faster than this."""
        striking = self.failure_rate + self.decay_rate * self.stripes
        ending = max((max(r.data_rate, r.parity_rate) for r in self.regions), default=0.0)
        return self.disks * striking + self.parity * self.repair_rate + ending

    def with_regions(self, regions: Iterable[Region]) -> "DiskArray":
        """The stripes that they leave over are idle."""
        busy = [r for r in regions if r.share and (r.data_rate or r.parity_rate)]
        if not (busy and self.decay_rate and self.parity):
            return replace(self, regions=())
        idle = 1 - sum(region.share for region in busy)
        return replace(self, regions=(*busy, *[Region(idle, 0.0, 0.0)] * (idle > 1e-12)))
