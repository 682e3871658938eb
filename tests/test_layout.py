import ast
import re
from graphlib import TopologicalSorter
from importlib import import_module
from pathlib import Path

import subcount as sc
from tests.interface import TOOLKIT

ROOT = Path(__file__).resolve().parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT / "subcount").with_suffix("").parts): ast.parse(path.read_text())
    for path in ROOT.glob("subcount/**/*.py")
}


def imports(module):
    """Those inside functions or only for types count too. A public name counts as its module."""
    names = set()
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            for alias in node.names:
                is_top = alias.name == "subcount"
                names |= {f"subcount.{name}" for name in sc.__all__} if is_top else {alias.name}
    found = set()
    for name in (name.removeprefix("subcount.") for name in names if name.startswith("subcount.")):
        owner = name.rpartition(".")[0]
        options = sc._HOMES.get(name), name, owner, f"{name}.__init__", f"{owner}.__init__"
        found.add(next((option for option in options if option in MODULES), "_errors"))
    return found


def test_folders_import_only_from_rows_below():
    table = re.findall(r"^\| (\d+) \| (.*?) \|", (ROOT / "docs/architecture.md").read_text(), re.M)
    rows = {folder: int(row) for row, names in table for folder in re.findall(r"`(\w+)`", names)}
    assert set(rows) == {path.parent.name for path in ROOT.glob("subcount/*/__init__.py")}
    for module in set(MODULES) - {"__init__", "__main__"}:
        own = module.partition(".")[0]
        for other in {name.partition(".")[0] for name in imports(module)} & set(rows) - {own}:
            assert rows[other] < rows.get(own, -1), f"{module} imports {other}"


def test_no_modules_import_each_other_in_a_cycle():
    order = list(TopologicalSorter({module: imports(module) for module in MODULES}).static_order())
    assert order.index("oracle._rounds") < order.index("estimation._count")


def test_every_public_name_exists_and_is_documented():
    for module in (sc, *(getattr(sc, name) for name in TOOLKIT)):
        assert module is import_module(module.__name__)
        assert all(getattr(module, name).__doc__ for name in module.__all__)
