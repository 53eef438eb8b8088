"""The code for a result that was proved block by block: each part's own export, and which block uses which."""

import textwrap
from collections.abc import Callable, Sequence
from string import Template

import numpy as np

from roa_cli.export.tables import braced, has_controller, template, wrapped
from roa_cli.result.network import Block, by_part
from roa_cli.result.result import Result

WRAP = "        if (turning[first + i]) own[i] = turned(own[i], centers[first + i]);\n"
TURNED = """
/* The same angle, within half a turn of the centre. */
static double turned(double angle, double center_angle) {
    double offset = angle - center_angle;
    return fabs(offset) < 3.14159 ? angle : center_angle + atan2(sin(offset), cos(offset));
}
"""


def used_parts(result: Result) -> list[int]:
    return sorted({block.part for block in (*result.atlas.inner_blocks, *result.atlas.outer_blocks)})


def steers_by_blocks(result: Result) -> bool:
    return any(len(block.inputs) for block in result.atlas.inner_blocks)


def python_blocks(result: Result, python_code: Callable[[Result], str]) -> list[str]:
    """Each part's module is the body of a function, so that its names are its own."""
    lines = []
    for k in used_parts(result):
        body = textwrap.indent(python_code(result.part_results[k]) + "return locals()", "    ")
        lines.append(f"\n\ndef _part_{k}():\n{body}\n\n")
    for side, blocks in (("INNER", result.atlas.inner_blocks), ("OUTER", result.atlas.outer_blocks)):
        lines.append(f"_{side}_BLOCKS = [")
        for group in by_part(blocks):
            states, inputs = wrapped(group.states.tolist()), wrapped(group.inputs.tolist())
            lines.append(f"    (_part_{group.part}(), np.array({states}),\n    np.array({inputs}, int)),")
        lines.append("]")
    return lines


def c_blocks(result: Result, prefix: str) -> str:
    """For the parts' functions under the prefixes prefix_part0, prefix_part1 and so on."""
    inner, outer = result.atlas.inner_blocks, result.atlas.outer_blocks
    blocks, rows, states, inputs = [*inner, *outer], [], 0, 0
    for k, block in enumerate(blocks):
        name, steers = f"{prefix}_part{block.part}", k < len(inner) and has_controller(result.part_results[block.part])
        functions = [
            f"{name}_in_{'inner' if k < len(inner) else 'outer'}",
            f"{name}_margin",
            f"{name}_controller" if steers else "0",
            f"{name}_safe_input" if steers and result.filter else "0",
        ]
        rows.append(f"{{{states}, {len(block.states)}, {inputs}, {len(block.inputs)}, {', '.join(functions)}}}")
        states, inputs = states + len(block.states), inputs + len(block.inputs)
    turning = _joined([block.turning for block in blocks])
    angles = (
        f"static const int turning[] = {braced(map(int, turning))};\n"
        f"static const double centers[] = {braced(_joined([_centres(block) for block in blocks]))};\n{TURNED}"
    )
    code = Template(template("blocks.c.txt")).substitute(
        inner_blocks=len(inner),
        all_blocks=len(blocks),
        largest=max(max(len(block.states), len(block.inputs)) for block in blocks),
        blocks="{\n    " + ",\n    ".join(rows) + "}",
        block_states=braced(_joined([block.states for block in blocks])),
        angles=angles if any(turning) else "",
        turn=WRAP * any(turning),
    )
    if steers_by_blocks(result):
        block_inputs = braced(_joined([block.inputs for block in blocks]))
        code += Template(template("steering.c.txt")).substitute(block_inputs=block_inputs)
    return code


def _centres(block: Block) -> np.ndarray:
    return np.array(block.atlas.system.frame.centres, float)


def _joined(arrays: Sequence[np.ndarray]) -> list[float]:
    return np.concatenate(arrays).tolist()
