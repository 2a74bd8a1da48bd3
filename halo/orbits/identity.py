"""Where an orbit or a family belongs."""

from dataclasses import dataclass

from halo.orbits.system import System, label
from halo.values import Value


@dataclass(frozen=True)
class Identity:
    """A system, a family in it, and the method of solution. The family is unknown for a corrected state."""

    system: System
    method: str
    family: str | None = None
    point: str | None = None
    branch: str | None = None
    ratio: str | None = None
    near_rectilinear: bool = False  # only that stretch of a halo family

    def name(self, noun: str = "") -> str:
        """Such as 'L2 south halo orbit'."""
        stretch = "near-rectilinear" if self.near_rectilinear else None
        return " ".join(filter(None, (self.point, self.branch, self.ratio, stretch, self.family or "periodic", noun)))

    def title(self, noun: str = "") -> str:
        """The name with the system, such as 'L2 south halo orbit, earth-moon'."""
        return f"{self.name(noun)}, {label(self.system)}"


class Identified(Value):
    """The public view of an `Identity`, which orbits and families share."""

    _identity: Identity

    @property
    def system(self) -> System:
        """The three-body system."""
        return self._identity.system

    @property
    def method(self) -> str:
        """The method that solved it: "rhb", "rhb-time" or "dc"."""
        return self._identity.method

    @property
    def family(self) -> str | None:
        """The family's name, where it is known."""
        return self._identity.family

    @property
    def point(self) -> str | None:
        """The libration point, for a family that has one."""
        return self._identity.point

    @property
    def branch(self) -> str | None:
        """The branch, for a family that has two."""
        return self._identity.branch

    @property
    def ratio(self) -> str | None:
        """The ratio p:q of a resonant family."""
        return self._identity.ratio


def identity_of(result: Identified) -> Identity:
    """The identity behind an orbit, a family or a report."""
    return result._identity  # noqa: SLF001
