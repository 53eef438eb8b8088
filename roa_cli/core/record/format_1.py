"""Reading the relaxations of format 1, which had one law and proved its traps within each outer relaxation."""

import json
from collections.abc import Iterator

import h5py

from roa_cli.core.claims.claim import Cell, Claim
from roa_cli.core.claims.inner import InnerSet
from roa_cli.core.claims.input_range import InputRange
from roa_cli.core.claims.invariance import Invariance
from roa_cli.core.claims.outer import OuterBound
from roa_cli.core.claims.trap import Trap
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.proof.solution import Solution
from roa_cli.core.record import groups
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.law import Law


def read_relaxations(file: h5py.File) -> list[Relaxation]:
    found: list[Relaxation] = []
    law, trapped = Law(), set()
    for stage in ("outer", "controller", "inner", "invariance"):
        for group in groups.numbered(file[stage]):
            relaxation = groups.read_relaxation(group, _claim(stage, group, law))
            if isinstance(relaxation.claim, InputRange) and relaxation.proved and not law.polynomials:
                law = relaxation.claim.law
            for trap in _traps(relaxation):
                if (fact := trap.cells[0].fact("outer")) not in trapped:
                    trapped.add(fact)
                    found.append(trap)
            found.append(relaxation)
    return found


def _claim(stage: str, group: h5py.Group, law: Law) -> Claim:
    order, betas = int(group.attrs["order"]), groups.read_betas(group)
    known: dict[str, Series] = {
        name: groups.read_polynomial(group[name]) for name in sorted(group) if group[name].attrs.get("role") == "known"
    }
    if stage == "outer":
        return OuterBound(order=order, beta=betas[0], traps=tuple(Cell(Chart(), b) for b in known.values()))
    if stage == "inner":
        return InnerSet(order=order, betas=betas, law=law, discount=known.get("discount"))
    if stage == "invariance":
        return Invariance(order=order, law=law, cell=Cell(Chart(), known["v"]) if known else None)
    laws = tuple(known[f"u_{j}"] for j in range(len(known)))
    return InputRange(law=Law(laws, bool(json.loads(group.attrs["settings"])["saturate"])))


def _traps(outer: Relaxation) -> Iterator[Relaxation]:
    """Each trap's unknowns and inequalities have its suffix in their names."""
    for k, cell in enumerate(outer.claim.traps if isinstance(outer.claim, OuterBound) and outer.proved else ()):
        suffix, solution = f"_trap_{k}", Solution(outer.solution.status)
        for name in (name for name in outer.solution.polynomials if name.endswith(suffix)):
            solution.polynomials[name.removesuffix(suffix)] = outer.solution.polynomials[name]
            solution.unrepaired[name.removesuffix(suffix)] = outer.solution.unrepaired[name]
        certificates = {name.replace(suffix, ""): own for name, own in outer.certificates.items() if suffix in name}
        yield Relaxation(Trap(level=cell.level), outer.solver, solution, certificates, proved=True)
