"""Four relaxations on the sampled solver, CSDP, SDPA and PICOS with QICS, with the symmetry; SDPA also without.

Needs `csdp` and `sdpa` on PATH (Debian: coinor-csdp, sdpa, libopenblas0). Every solver gets all the cores.
"""

import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from common import PROBLEMS, paper_program, run, seconds, table, timed

from roa_cli.solvers.sdpa import sdpa_lines

CASES = [
    (name, stage, degree)
    for name, degree in (("double_integrator", 16), ("van_der_pol_3d", 10))
    for stage in ("outer", "inner")
]
PATIENCE, LEAST_LIMIT = 1.25, 20.0  # a peer is stopped once it has clearly lost to another
OWN_DEFAULTS = ["env", "-u", "OPENBLAS_THREAD_TIMEOUT"]  # roa sets it for its own two BLAS libraries
NATIVE = {
    "sdpa": ([*OWN_DEFAULTS, "sdpa", "-numThreads", os.cpu_count(), "-o", "answer", "-ds"], r"objValDual\s*=\s*(\S+)"),
    "csdp": ([*OWN_DEFAULTS, "csdp"], r"Primal objective value:\s*(\S+)"),
}
Figures = tuple[float, float, float] | None  # seconds, MiB and the objective; None if it was stopped


def in_python(case: tuple[str, str, int], symmetric: bool, solver: str, limit: float) -> Figures:
    """Timed inside the child, so that imports and preparing the controller do not count."""
    done = run([sys.executable, Path(__file__).resolve(), *case, int(symmetric), solver], limit + 5)
    return (float(done.output.split()[0]), done.mebibytes, float(done.output.split()[1])) if done.output else None


def native(name: str, path: Path, limit: float) -> Figures:
    """Writing the file is not counted."""
    command, pattern = NATIVE[name]
    done = run([*command, path], limit)
    found = re.search(pattern, done.output)
    return (done.seconds, done.mebibytes, -float(found[1]) if found else float("nan")) if done.finished else None


def compare(case: tuple[str, str, int], symmetric: bool, reference: float) -> tuple[list[str], Figures]:
    """A row of cells, and the fastest peer's figures."""
    program, measure = paper_program(PROBLEMS / f"{case[0]}.yaml", *case[1:], symmetric)
    cells, finished = [], list[tuple[float, float, float]]()

    def limit() -> float:
        return max(LEAST_LIMIT, PATIENCE * min(finished, default=(600,))[0])

    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{basis}.dat-s") for basis in ("monomials", "chebyshev")]
        for path in paths:
            path.write_text("".join(sdpa_lines(program, measure, path.stem == "monomials")))
        for name in NATIVE if symmetric else ["sdpa"]:
            own = []
            for path in paths if shutil.which(name) else ():
                own += filter(None, [native(name, path, min([limit(), *(each[0] for each in own)]))])
                finished += own
            cells.append(cell(min(own, default=None), reference, limit()) if shutil.which(name) else "not installed")
    qics = in_python(case, symmetric, "qics", limit()) if symmetric else None
    cells += [cell(qics, reference, limit())] if symmetric else ["", ""]
    return cells, min([*finished, *filter(None, [qics])], default=None)


def cell(figures: Figures, reference: float, limit: float = 0) -> str:
    if figures is None:
        return f"over {limit:.0f} s"
    return f"{figures[0]:.2f} s, {abs(figures[2] / reference - 1):.0e}"


def main() -> None:
    rows, ratios = [], []
    for case in CASES:
        label, times = f"{case[0]}, {case[1]}, degree {case[2]}", {}
        reference = timed(*paper_program(PROBLEMS / f"{case[0]}.yaml", *case[1:]), repeats=1).dual_objective
        for symmetric in (True, False):
            ours = in_python(case, symmetric, "sampled", 600)
            cells, fastest = compare(case, symmetric, reference)
            rows.append([label, "yes" if symmetric else "no", cell(ours, reference), *cells])
            print(*rows[-1], sep=" | ", file=sys.stderr, flush=True)
            times[symmetric] = [each[0] if each else float("nan") for each in (ours, fastest)]
        (ours_with, peer_with), (ours_without, peer_without) = times.values()
        factors = (
            peer_without / ours_with,
            ours_without / ours_with,
            peer_without / ours_without,
            peer_with / ours_with,
        )
        ratios.append([label, *(f"{factor:.1f}" for factor in factors)])
    print(table(["relaxation", "symmetry", "roa", "SDPA", "CSDP", "PICOS + QICS"], rows))
    print(table(["relaxation", "in all", "from symmetry", "from the solver", "both with symmetry"], ratios))


def child(name: str, stage: str, degree: str, symmetric: str, solver: str) -> None:
    path = PROBLEMS / f"{name}.yaml"
    timed(*paper_program(path, "outer", 2), solver, 1)  # loads the solver
    solution = timed(
        *paper_program(path, stage, int(degree), symmetric == "1"), solver, 3 if solver == "sampled" else 1
    )
    print(seconds(solution), solution.objective)


if __name__ == "__main__":
    child(*sys.argv[1:]) if sys.argv[1:] else main()
