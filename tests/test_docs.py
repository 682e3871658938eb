import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples_run(page, monkeypatch, tmp_path, cli):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {"__name__": "__main__"})
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("subcount "):
            assert cli(*shlex.split(line, comments=True)[1:])[0] == 0, line


def test_the_readme_shows_real_output(cli):
    shown = re.search(
        r"^\$ .venv/bin/subcount (.*?)\n(.*?)^seconds", PAGES[0].read_text(), re.M | re.S
    )
    assert shown[1] in (ROOT / "Makefile").read_text()
    assert cli(*shown[1].split())[1].startswith(shown[2])


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https:)([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        text = (page.parent / name if name else page).read_text()
        headings = re.findall(r"^#+ (.*)", text.lower(), re.M)
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings
        ]


def test_the_api_reference_is_that_of_the_docstrings():
    generated = runpy.run_path(ROOT / "docs/make_api.py")["reference"]()
    assert (ROOT / "docs/api.md").read_text() == generated, "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_the_source_files_that_are_named_exist(page):
    for name in re.findall(r"`(?:subcount/)?((?:\w+/)+_\w+\.py)`", page.read_text()):
        assert (ROOT / "subcount" / name).exists()
