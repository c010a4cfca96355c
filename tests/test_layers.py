"""Imports point one way, between the packages and within them."""

import ast
from pathlib import Path

import robustem_cli

PACKAGE = Path(robustem_cli.__file__).parent
# In each package, a part may import only from those before it.
LAYERS = {
    "": "core reading bases engine execution reduction fitted storage workflow results evaluation "
    "explanation estimator cli __init__ __main__",
    "reading": "__init__ limits read_options remedies values formats layouts assembly trials "
    "inputs memory overview",
    "engine": "__init__ partitions model em search stability assignment outlier_groups neighbours averages "
    "variation uncertainty kmeans glance methods driver",
    "storage": "__init__ publishing fields documents mixtures reductions model_file checkpoint",
}


def _imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def _place(parts):
    """A module's rank among the packages, then among the parts of its own."""
    inner = [LAYERS[parts[0]].split().index(parts[1])] if parts[0] in LAYERS else []
    return [LAYERS[""].split().index(parts[0]), *inner]


def test_no_module_imports_from_a_later_layer():
    for path in PACKAGE.rglob("*.py"):
        own = _place(path.relative_to(PACKAGE).with_suffix("").parts)
        for name in _imports(path):
            assert name[0] != "robustem_cli" or _place(name[1:]) <= own, (path, name)


def test_the_engine_needs_only_numpy_and_scipy():
    used = [name for path in PACKAGE.glob("engine/**/*.py") for name in _imports(path)]
    libraries = {name[0] for name in used}
    assert "numpy" in libraries
    assert not libraries & {
        "click",
        "rich",
        "pandas",
        "pyarrow",
        "pathlib",
        "os",
        "matplotlib",
        "distributed",
    }
    ours = {".".join(name[1:3]) for name in used if name[0] == "robustem_cli" and name[1] != "engine"}
    assert ours <= {"core.array_types", "core.errors"}
