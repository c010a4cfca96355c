"""Imports point one way."""

import ast
from pathlib import Path

import robustem_cli

PACKAGE = Path(robustem_cli.__file__).parent
# Each may import only from those before it.
LAYERS = """
    version errors options arrays curves publishing reading basis x_values engine execution reduction
    messages model model_file checkpoint fitting predicting results simulate scoring estimator cli
    __init__ __main__
""".split()  # noqa: SIM905


def _imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_no_module_imports_from_a_later_layer():
    for path in PACKAGE.rglob("*.py"):
        own = LAYERS.index(path.relative_to(PACKAGE).parts[0].removesuffix(".py"))
        for name in _imports(path):
            assert name[0] != "robustem_cli" or LAYERS.index(name[1]) <= own, (path, name)


def test_the_engine_needs_only_numpy_and_scipy():
    used = {name[0] for path in PACKAGE.glob("engine/**/*.py") for name in _imports(path)}
    assert "numpy" in used
    assert not used & {"click", "rich", "pandas", "pyarrow", "pathlib", "os", "matplotlib", "distributed"}
