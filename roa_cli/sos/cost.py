"""What a program will take to solve, from its sizes alone. The same on every machine, so that budgets repeat."""

from dataclasses import dataclass

from roa_cli.core.proof.program import Program
from roa_cli.sos import layout, presolve
from roa_cli.sos.elimination import Block, plan
from roa_cli.sos.symmetry import class_sizes

ITERATIONS = 20
FLOPS_PER_SECOND = 3.5e10
SECONDS_PER_ENTRY = 1.5e-8  # elementwise work, which memory bounds
SECONDS_PER_BLOCK = 3e-4
GENERAL_SLOWDOWN = 40
BASE_BYTES = 150e6  # the interpreter and the libraries


@dataclass(frozen=True)
class Cost:
    equations: int
    blocks: int
    largest_block: int
    flops: float  # of one iteration of the sampled solver
    seconds: float  # estimated, with building and the proof
    bytes: float


def estimate(program: Program, solver: str = "sampled") -> Cost:
    if solver == "sampled" and (step := presolve.elimination(program)):
        program = step.reduced
    identities, domain = layout.identities(program), program.domain
    sizes: dict[Block, int] = {}
    for name, unknown in program.unknowns.items():
        free = class_sizes(unknown.degree, domain.largest_exponents(unknown.degree), program.group)[0]
        sizes[name] = free if unknown.span is None else len(unknown.span)
    blocks, coupled = [], 0
    for i, identity in enumerate(identities):
        sizes[i] = class_sizes(identity.degree, identity.largest(identity.degree), identity.group)[0]
        coupled += sizes[i] * sum(sizes[name] for name in identity.unknowns)
        for _, _, half in identity.multipliers():
            blocks += [(sizes[i], n) for n in class_sizes(half, identity.largest(half), identity.group).values()]
    elimination = plan(sizes, [identity.unknowns for identity in identities])
    equations = [sizes[i] for i in range(len(identities))]
    flops = elimination.flops + sum(nodes**2 * n + 14.0 * nodes * n**2 + 22.0 * n**3 for nodes, n in blocks)
    entries = sum(nodes**2 / 10 + 2.0 * nodes * n + 8.0 * n**2 for nodes, n in blocks)
    seconds = ITERATIONS * (flops / FLOPS_PER_SECOND + entries * SECONDS_PER_ENTRY + len(blocks) * SECONDS_PER_BLOCK)
    numbers = elimination.entries + 1.2 * max(equations) ** 2 + coupled + sum(4 * u * n + 12 * n**2 for u, n in blocks)
    if solver != "sampled":
        seconds *= GENERAL_SLOWDOWN
        dense = sum(equations) * sum(n**2 for _, n in blocks) if solver == "cvxopt" else 0
        numbers = (
            4 * sum(equations) ** 2 + 2 * dense + sum(40 * 2 ** min(domain.variables, 6) * n**2 for _, n in blocks)
        )
    return Cost(sum(equations), len(blocks), max(n for _, n in blocks), flops, seconds, BASE_BYTES + 8 * numbers)
