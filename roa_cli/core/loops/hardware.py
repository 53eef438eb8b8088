"""Loops on real hardware: an input acts a `delay` after its reading, and the reading has `noise`.

Seen from the moments at which the inputs take effect, this is the loop without either, whose law is evaluated at a
point that is off the true state. By how much is the law's `blur`, which a `Predictor` proves.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from flint import fmpq

from roa_cli.core.loops import motion as ways
from roa_cli.core.loops.discrete import DiscreteLoop
from roa_cli.core.loops.held import HeldLoop
from roa_cli.core.loops.motion import Motion
from roa_cli.core.polynomials.exact import Exact
from roa_cli.core.problem.hardware import HARDWARE_KEYS
from roa_cli.core.system.bands import Band
from roa_cli.core.system.blur import law_errors
from roa_cli.core.system.law import Law

NAME = "a `delay` or `noise`"
# Late or mistaken inputs are among all inputs.
OUTER_CLAIMS = ("Fence", "FenceInChosenRanges", "OuterBound", "Trap", "Cuts", "Cylinders")
CLAIMS = ("InputRange", "Arrival", *OUTER_CLAIMS)


class HardwareLoop(HeldLoop):
    name, claims = NAME, CLAIMS
    keys: ClassVar[tuple[str, ...]] = (*HeldLoop.keys, *HARDWARE_KEYS)

    def sampled_laws(self, law: Law) -> list[tuple[str, tuple[Exact, ...], Sequence[Band]]]:
        errors = law_errors(self.system, law)
        return [
            (label, guards, [Band(band.polynomial, band.error + off) for band, off in zip(bands, errors, strict=True)])
            for label, guards, bands in super().sampled_laws(law)
        ]

    def is_slight(self, spread: Exact) -> bool:
        return not spread.is_constant()  # noise remains near the target, where everything else is slow


class HardwareMap(DiscreteLoop):
    name, claims = NAME, CLAIMS
    keys: ClassVar[tuple[str, ...]] = HARDWARE_KEYS

    def motions(self, law: Law, pruned: bool = False) -> list[Motion]:
        errors, found = law_errors(self.system, law), []
        for inputs in ways.under_law(self.system, law, pruned):
            own = inputs.errors or [fmpq(0)] * len(errors)
            blurred = replace(inputs, errors=[a + b for a, b in zip(own, errors, strict=True)])
            found += [each for each, _ in blurred.combinations()]
        return found


HARDWARE = HardwareLoop, HardwareMap
