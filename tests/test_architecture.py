import ast

from helpers import ROOT

LAYERS = [
    "arrays errors version files polynomials",
    "sos",
    "problem solvers proof",
    "system",
    "stages",
    "result",
    "search",
    "report",
    "plots runner",
    "commands",
    "cli",
    "__init__ __main__",
]


def test_imports_go_one_way():
    height = {name: k for k, layer in enumerate(LAYERS) for name in layer.split()}
    for path in (ROOT / "roa_cli").rglob("*.py"):
        own = path.relative_to(ROOT / "roa_cli").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("roa_cli."):
                other = node.module.split(".")[1]
                assert other == own or height[other] < height[own] or height[other] == 0, f"{path} imports {other}"
                assert other != "solvers" or own in ("solvers", "search", "runner", "commands"), (
                    f"{path} needs a solver"
                )
