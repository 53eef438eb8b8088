"""A proved claim's mirror images under the system's symmetries. They need no solve, only their own proof."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.claims.claim import Cell, SosClaim
from roa_cli.core.claims.descent import Descent
from roa_cli.core.claims.link import Link
from roa_cli.core.claims.regions import first_variable
from roa_cli.core.claims.split_link import SplitLink
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.proof.program import Inequality, Program
from roa_cli.core.proof.solution import Square
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.system.normal_form import System
from roa_cli.search.proving import symmetries
from roa_cli.search.proving.prover import Prover, prove
from roa_cli.search.proving.symmetries import reflected
from roa_cli.sos import symmetry

MOST_IMAGES = 8
PROOF_SHARE = 0.15  # of a solve's work
Kind = TypeVar("Kind", bound=Descent)


class Signature(NamedTuple):
    """An inequality's form, and the values at one point of its coefficients and of its generators."""

    form: object
    values: Floats
    generators: Floats


def images(
    prover: Prover, relaxation: Relaxation, program: Program, image_under: Callable[[int], SosClaim | None]
) -> Iterator[Relaxation]:
    """`image_under` gives the claim under a flip, if there is one."""
    cells = relaxation.cells
    for flip in _flips(prover.system.in_chart(relaxation.claim.chart)):
        image = None if _mirrored_cell(cells[0], flip, cells) else image_under(flip)
        if image and (mirror := reflected_proof(prover, relaxation, program, image, flip)):
            cells += mirror.cells
            yield mirror


def descent_image(claim: Kind, known: Sequence[Cell], flip: int) -> Kind | None:
    """It needs the images of the earlier cells among the known ones."""
    rests = [_mirrored_cell(cell, flip, known) for cell in claim.earlier]
    discount = claim.discount and reflected(claim.discount, flip)
    return None if None in rests else replace(claim, earlier=tuple(filter(None, rests)), discount=discount)


def link_image(system: System, link: Link, known: Sequence[Cell], flip: int) -> Link | None:
    """A law that is not clipped must be its own image, since no other is proved to be within range."""
    inputs = enumerate(link.law.polynomials, system.domain.variables)
    law = replace(link.law, polynomials=tuple(reflected(u, flip, -1 if flip >> bit & 1 else 1) for bit, u in inputs))
    if not law.saturate and law.fingerprint != link.law.fingerprint:
        return None
    handover = tuple((reflected(start, flip), reflected(end, flip)) for start, end in link.handover)
    same_law = [_mirrored_cell(cell, flip, known) for cell in link.same_law]
    if None in same_law:
        return None
    link = replace(link, law=law, handover=handover, progress=link.progress and reflected(link.progress, flip))
    return descent_image(replace(link, same_law=tuple(filter(None, same_law))), known, flip)


def split_link_image(system: System, link: SplitLink, flip: int) -> Link | None:
    edges = system.state_set.generators
    walls = tuple((k, -side if flip >> first_variable(edges[k]) & 1 else side) for k, side in link.walls)
    return link_image(system, replace(link, walls=walls), (), flip)


def reflected_proof(
    prover: Prover, relaxation: Relaxation, program: Program, image: SosClaim, flip: int
) -> Relaxation | None:
    """The image, proved by the reflected solution of this program, if that does prove it."""
    reflection, solution = image.program(prover.system.in_chart(image.chart)), relaxation.solution
    if (squares := _mirrored_squares(program, solution.squares, reflection, flip)) is None:
        return None
    polynomials = {name: reflected(p, flip) for name, p in solution.polynomials.items()}
    for name, p in polynomials.items():
        p.coefficients[0] = solution.unrepaired.get(name, p.coefficients[0])
    solution = replace(
        solution, polynomials=polynomials, squares=squares, unrepaired={}, build_seconds=0.0, solve_seconds=0.0
    )
    prove(mirror := Relaxation(image, "mirror", solution), reflection)
    prover.work += PROOF_SHARE * prover.seconds(program)
    return mirror if mirror.proved else None


def flip_between(system: System, cell: Cell, image: Cell) -> int | None:
    """The symmetry that takes one cell to the other."""
    return next((flip for flip in _flips(system.in_chart(cell.chart)) if _mirrored_cell(cell, flip, [image])), None)


def _flips(system: System) -> list[int]:
    return symmetries.elements(symmetries.usable(system), MOST_IMAGES)


def _mirrored_cell(cell: Cell, flip: int, among: Sequence[Cell]) -> Cell | None:
    wanted = [reflected(level, flip) for level in cell.levels]
    alike = (each for each in among if each.chart == cell.chart and len(each.levels) == len(wanted))
    return next((each for each in alike if all(map(_is_close, each.levels, wanted))), None)


def _is_close(a: Series, b: Series) -> bool:
    return np.array_equal(a.exponents, b.exponents) and np.allclose(a.coefficients, b.coefficients, 1e-9, 1e-9)


def _mirrored_squares(
    program: Program, squares: Sequence[list[Square]], image: Program, flip: int
) -> list[list[Square]] | None:
    """For each of the image's inequalities, the reflected squares of the one that it is the image of."""
    sources, mirrored = [_signature(each, program, flip) for each in program.inequalities], []
    for wanted in (_signature(each, image, 0) for each in image.inequalities):
        matches = ((_generator_numbers(each, wanted), proof) for each, proof in zip(sources, squares, strict=True))
        if (match := next((each for each in matches if each[0]), None)) is None:
            return None
        numbers, proof = match
        factors = (s.factor * symmetry.signs(s.exponents, flip)[:, None] for s in proof)
        mirrored.append([Square(numbers[s.generator], s.exponents, f) for s, f in zip(proof, factors, strict=True)])
    return mirrored


def _generator_numbers(source: Signature, image: Signature) -> list[int]:
    """The image's number for each of the source's generators. Empty unless it is that inequality's image."""
    if source.form != image.form or not np.allclose(source.values, image.values, 1e-7, 1e-12):
        return []
    same = np.isclose(source.generators[:, None], image.generators, 1e-7, 1e-9)
    return same.argmax(axis=1).tolist() if same.any(axis=1).all() else []


def _signature(inequality: Inequality, program: Program, flip: int) -> Signature:
    point = [fmpq(7 + 5 * i, 61 + 13 * i) * (-1 if flip >> i & 1 else 1) for i in range(program.domain.variables)]
    values = [inequality.expression.constant(*point)]
    for (_, variable), coefficient in sorted(inequality.expression.terms.items(), key=lambda item: str(item[0])):
        values.append(coefficient(*point) * (-1 if isinstance(variable, int) and flip >> variable & 1 else 1))
    generators = [fmpq(1), *(g(*point) for g in inequality.region.generators)]
    form = inequality.region.face, len(generators), sorted(map(str, inequality.expression.terms))
    return Signature(form, np.array(values, dtype=float), np.array(generators, dtype=float))
