import ast
import re
from pathlib import Path

import subcount as sc

ROOT = Path(__file__).resolve().parents[1]


def imported_folders(path):
    """Imports inside functions count too. A public name counts as the folder that it lives in."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            for alias in node.names:
                names |= (
                    {f"subcount.{n}" for n in sc._HOMES}
                    if alias.name == "subcount"
                    else {alias.name}
                )
    ours = (name.split(".")[1] for name in names if name.startswith("subcount."))
    return {sc._HOMES.get(name, name).partition(".")[0] for name in ours}


def test_folders_import_only_from_rows_below():
    table = re.findall(r"^\| (\d) \| (.*?) \|", (ROOT / "docs/architecture.md").read_text(), re.M)
    rows = {folder: int(row) for row, names in table for folder in re.findall(r"`(\w+)`", names)}
    assert set(rows) == {path.parent.name for path in ROOT.glob("subcount/*/__init__.py")}
    for path in ROOT.glob("subcount/**/*.py"):
        own = path.relative_to(ROOT).parts[1]
        if own not in ("__init__.py", "__main__.py"):
            for other in imported_folders(path) & set(rows) - {own}:
                assert rows[other] < rows.get(own, -1), f"{path} imports {other}"


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(sc, name).__doc__ for name in sc.__all__)
