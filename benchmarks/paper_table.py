"""One of the paper's two timing tables, with our times beside the published ones: paper_table.py PROBLEM.yaml"""

import os
import sys
from pathlib import Path

from common import paper_program, seconds, table, timed

DEGREES = (6, 8, 10, 12, 16)
PUBLISHED = {  # seconds with MOSEK, from Korda, Henrion and Jones
    "double_integrator": {"inner": (0.42, 0.67, 1.03, 1.61, 4.41), "outer": (0.17, 0.23, 0.37, 0.66, 1.02)},
    "van_der_pol_3d": {"inner": (1.16, 3.6, 12.3, 32.7, 213), "outer": (0.48, 0.88, 2.8, 7.4, 54.4)},
}

if __name__ == "__main__":
    path, rows = Path(sys.argv[1]), []
    for stage, published in PUBLISHED[path.stem].items():
        ours = [timed(*paper_program(path, stage, degree), repeats=1) for degree in DEGREES]
        rows.append(
            [
                f"{stage}, roa",
                *(f"{seconds(each):.2f}" + f" ({each.status})" * (each.status != "optimal") for each in ours),
            ]
        )
        rows.append([f"{stage}, published", *published])
    print(f"# {path.stem}: seconds for one relaxation\n\n{table(['degree', *DEGREES], rows)}")
    print(f"The hardware differs: roa's times are from a machine with {os.cpu_count()} cores and include building;")
    print("the published ones are MOSEK's on the authors' machine. `make paper` writes this file.")
