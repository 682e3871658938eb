"""Small files that were once misread or refused. The tables among them are with the joins."""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).with_name("cases")
CASES = [c for c in json.loads((FOLDER / "files.json").read_text()) if c["args"][0] == "count"]
# These can't be told from another kind, so they are read as before and a warning gives the cure.
CURES = {"plant_pollinator.csv": "--bipartite"}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_case(case, cli):
    arguments = [str(FOLDER / "files" / case["file"]) if a == "{}" else a for a in case["args"]]
    code, out, err = cli(*arguments, "--json")
    assert code == 0, err
    if cure := CURES.get(case["file"]):
        assert cure in err
        _, out, err = cli(*arguments, "--json", cure)
    assert all(name in err for name in case.get("names", []))
    assert json.loads(out)["value"] == case.get("value", 0)
    is_noted = (
        case.get("ambiguous") or case.get("names") or (FOLDER / "files" / case["file"]).is_dir()
    )
    assert is_noted or "Warning" not in err
