"""The examples in the docs run, and print what the docs show.

A page's blocks run in order, in one folder and one namespace. A `python` block and the `subcount`
lines of an `sh` block need only succeed. A `console` block has one command with its output, and a
`pycon` block is a doctest. With SUBCOUNT_REWRITE_DOCS=1, `console` blocks get the present output.
"""

import doctest
import os
import re
import shlex
from pathlib import Path

import pytest

import subcount as sc
from tests.interface import TOOLKIT

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(python|pycon|sh|console)\n(.*?)^```", re.M | re.S)
SECONDS = re.compile(r"(?<=^seconds) +[\d.]+$", re.M)


def blocks(page, language):
    return [text for own, text in BLOCK.findall(page.read_text()) if own == language]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_command(cli, line):
    code, out, err = cli(*shlex.split(line.replace("\\\n", ""), comments=True)[1:])
    assert code == 0, f"{line}\n{err}"
    return err + out


def check_console(cli, page, text):
    command, shown = re.fullmatch(r"\$ ((?:.*\\\n)*.*)\n((?s:.*))", text).groups()
    printed = re.sub(" +\n", "\n", run_command(cli, command))
    if SECONDS.sub("", printed) != SECONDS.sub("", shown):
        assert os.environ.get("SUBCOUNT_REWRITE_DOCS"), f"{command} prints:\n{printed}"
        page.write_text(page.read_text().replace(f"{text}```", f"$ {command}\n{printed}```"))


def check_session(page, text, names):
    runner, report = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), []
    session = doctest.DocTestParser().get_doctest(text, names, name_of(page), None, 0)
    assert not runner.run(session, out=report.append, clear_globs=False).failed, "".join(report)
    names.update(session.globs)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=name_of(page), marks=[pytest.mark.slow] * (page.parent != ROOT))
        for page in PAGES
        if BLOCK.search(page.read_text())
    ],
)
def test_examples_run(page, monkeypatch, tmp_path, cli, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, text in BLOCK.findall(page.read_text()):
        capsys.readouterr()
        if language == "python":
            exec(text, names)
            if saved := re.match(r"# Save this as (\w+\.py)", text):
                Path(saved[1]).write_text(text)
        elif language == "pycon":
            check_session(page, text, names)
        elif language == "console":
            check_console(cli, page, text)
        else:
            for line in re.findall(r"^subcount (?!compile)(?:.*\\\n)*.*", text, re.M):
                run_command(cli, line)


def test_the_readme_shows_a_command_of_the_demo():
    command = blocks(PAGES[0], "console")[0].partition("\n")[0].removeprefix("$ ")
    assert command in (ROOT / "Makefile").read_text()


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"], ids=name_of
)
def test_links_lead_somewhere(page):
    """`make docs` checks the site. This checks the same pages as plain Markdown, and the rest."""
    for name, anchor in re.findall(r"\]\((?!https:)([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        text = (page.parent / name if name else page).read_bytes().decode(errors="replace")
        headings = re.findall(r"^#+ (.*)", text.lower(), re.M)
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings
        ], f"{name}#{anchor}"


def test_the_api_pages_list_every_public_name():
    pages = "".join(page.read_text() for page in PAGES if page.name.startswith("api"))
    listed = set(re.findall(r"^::: (.*)", pages, re.M))
    public = {f"subcount.{name}" for name in sc.__all__}
    for module in (getattr(sc, name) for name in TOOLKIT):
        public |= {f"{module.__name__}.{own}" for own in module.__all__ if own not in sc.__all__}
    assert listed == public


def test_the_changelog_starts_with_this_version():
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.M)[1] == sc.__version__


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_source_files_that_are_named_exist(page):
    for name in re.findall(r"`(?:subcount/)?((?:\w+/)+_\w+\.py)`", page.read_text()):
        assert (ROOT / "subcount" / name).exists()
