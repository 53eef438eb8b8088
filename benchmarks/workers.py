"""One worker against all the cores, on problems that searches.py has just run: workers.py [NAME ...]"""

import json
import sys
import tempfile
from pathlib import Path

from common import PROBLEMS, table
from searches import RESULTS, search

from roa_cli import load_result


def row(name: str) -> list[str]:
    shared = json.loads((RESULTS / f"{name}.trace").read_text())["seconds"]
    with tempfile.TemporaryDirectory() as folder:
        alone = search(PROBLEMS / f"{name}.yaml", path := Path(folder, "alone.h5"), jobs=1).seconds
        results = load_result(path), load_result(RESULTS / f"{name}.h5")
    levels = [[cell.level.fingerprint for each in result.relaxations for cell in each.cells] for result in results]
    return [f"`{name}`", f"{alone:.0f} s", f"{alone / shared:.2f}", "yes" if levels[0] == levels[1] else "NO"]


if __name__ == "__main__":
    rows = list(map(row, sys.argv[1:] or ("dubins_car", "cart_pole")))
    print(table(["Problem", "With one worker", "Speed-up on all cores", "The same bits"], rows))
