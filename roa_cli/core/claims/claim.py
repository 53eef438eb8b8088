"""What every claim has. Defining a subclass in this package is all that it takes to have it stored and verified."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import ClassVar

from flint import fmpq

from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.proof.program import Program
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.normal_form import System
from roa_cli.errors import RoaError

Polynomials = Mapping[str, Series]


@dataclass(frozen=True, eq=False)
class Cell:
    """The states of X within a chart at which the level is negative. An inner cell keeps to the chart's `state_set`."""

    chart: Chart
    level: Series

    @property
    def levels(self) -> tuple[Series, ...]:
        return (self.level,)

    def fact(self, side: str) -> Hashable:
        """That its states all succeed (`inner`), or that none does (`outer`)."""
        return side, self.chart, *(each.fingerprint for each in self.levels)


@dataclass(frozen=True, eq=False)
class SplitCell(Cell):
    """The states at which several levels are all negative."""

    others: tuple[Series, ...]

    @property
    def levels(self) -> tuple[Series, ...]:
        return self.level, *self.others


@dataclass(frozen=True, eq=False, kw_only=True)
class Claim(ABC):
    """A statement that is true if its program's inequalities hold and earlier claims conclude its premises."""

    stage: ClassVar[str]  # where it is stored and listed
    side: ClassVar[str] = ""  # `inner` or `outer`, if it gives cells
    numerous: ClassVar[bool] = False  # whether a result may hold so many that their certificates are stored packed
    chart: Chart = Chart()

    @abstractmethod
    def program(self, system: System) -> Program:
        """For the system in this claim's chart. Raises RoaError if the argument does not apply to the problem."""

    @property
    def level_names(self) -> tuple[str, ...]:
        return ()

    @property
    def discounts(self) -> tuple[fmpq, ...]:
        """One for each level, in the user's 1/time."""
        return ()

    def cells(self, polynomials: Polynomials) -> list[Cell]:
        return [Cell(self.chart, polynomials[name]) for name in self.level_names]

    def premises(self) -> Iterator[Hashable]:
        return iter(())

    def conclusions(self, polynomials: Polynomials) -> Iterator[Hashable]:
        return (cell.fact(self.side) for cell in self.cells(polynomials))

    def objections(self, proved: Sequence["Claim"]) -> Iterator[str]:
        """Why it cannot stand beside all the proved claims of a result."""
        return iter(())

    def objections_to_chain(self, chain: Sequence[tuple[Cell, "Claim"]]) -> Iterable[str]:
        """Why it cannot follow these inner cells, which are in the order in which the controller prefers them."""
        return ()

    def misfits(self, system: System) -> Iterable[str]:
        """Why it cannot stand in a result that has this system, in the result's own chart."""
        return ()

    def copies(self, system: System, polynomials: Polynomials) -> Polynomials:
        """Derived polynomials that are stored for other readers of the file."""
        return {}


def require_that(condition: object, otherwise: str) -> None:
    if not condition:
        raise RoaError(otherwise)


@cache
def kinds() -> dict[str, type[Claim]]:
    """Every kind of claim, by the name of its class."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        import_module(f"{__package__}.{module.name}")
    found: list[type[Claim]] = [Claim]  # type: ignore[type-abstract]
    for kind in found:
        found += kind.__subclasses__()
    return {kind.__name__: kind for kind in found if not kind.__abstractmethods__}
