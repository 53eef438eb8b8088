"""Whole commands, from the start of the process to its end, proofs included."""

import json
import sys
import tempfile
from pathlib import Path

from common import PROBLEMS, run, table

ROA = Path(sys.executable).with_name("roa")


def ellipsoid(states: int) -> str:
    """A system whose region of attraction is exactly the ellipsoid q < 1."""
    names = [f"x{i}" for i in range(1, states + 1)]
    squares = " + ".join(f"{x}^2" for x in names)
    coupling = " + ".join(f"{a}*{b}" for a, b in zip(names, names[1:], strict=False))
    problem = {
        "states": names,
        "define": {"q": f"1.5*({squares}) + 0.2*({coupling})"},
        "dynamics": {x: f"(q - 1)*{x}" for x in names},
        "constraints": [f"{squares} < 1"],
        "target": [f"{squares} < 0.3^2"],
        "outer": {"order": 3, "beta": 1},
        "inner": {"order": 3, "beta": 0.01},
    }
    return json.dumps(problem)


def row(label: str, arguments: list, repeats: int) -> list[str]:
    best = min((run([ROA, *arguments]) for _ in range(repeats)), key=lambda each: each.seconds)
    assert best.output, f"{label} failed"
    return [label, f"{best.seconds:.3g} s", f"{best.mebibytes:.0f} MiB"]


if __name__ == "__main__":
    rows = [
        row("`roa --help`", ["--help"], 10),
        row("`roa run` on the double integrator", ["run", PROBLEMS / "double_integrator.yaml"], 3),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for states in map(int, sys.argv[1:] or (6, 8)):
            (path := Path(folder, "ellipsoid.yaml")).write_text(ellipsoid(states))
            rows.append(row(f"`roa run` on {states} states at degree 6", ["run", path], 1))
    print(table(["command", "time", "peak memory"], rows))
