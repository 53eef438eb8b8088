"""Programs whose unknowns leave some variables out. Their certificates are small, and are checked like any other."""

from dataclasses import dataclass

from roa_cli.core.polynomials.domain import Arc, Ball, Domain
from roa_cli.core.polynomials.exact import Exact, variables_of
from roa_cli.core.proof.program import Inequality

Idle = frozenset[int]  # the variables that are left out


@dataclass(frozen=True)
class Narrowed(Domain):
    """The same set, with bases that are constant in the idle variables."""

    idle: Idle = Idle()

    def largest_exponents(self, degree: int, face: Ball | Arc | None = None) -> tuple[int, ...]:
        return tuple(top * (i not in self.idle) for i, top in enumerate(super().largest_exponents(degree, face)))


def narrowed(domain: Domain, idle: Idle) -> Domain:
    return Narrowed(domain.balls, domain.arcs, idle) if idle else domain


def idle_in(domain: Domain) -> Idle:
    return domain.idle if isinstance(domain, Narrowed) else Idle()


def domain_of(inequality: Inequality, domain: Domain) -> Domain:
    """Where its identity lives: on all variables, if it ties an idle one to the others."""
    idle, expression = idle_in(domain), inequality.expression
    factors = [expression.constant, *(c for (_, variable), c in expression.terms.items() if variable not in idle)]
    tying = [g for g in inequality.region.generators if not is_idle(g, domain)]
    if idle and any(variables_of(each) & idle for each in (*factors, *tying)):
        domain = Domain(domain.balls, domain.arcs)
    return domain.extended(inequality.region.extras)


def is_idle(generator: Exact, domain: Domain) -> bool:
    """Whether it says nothing of the variables that are kept."""
    return bool(idle := idle_in(domain)) and Idle() < variables_of(generator) <= idle
