"""The manual's examples run, and its links lead somewhere."""

import re
import shutil
import tomllib
from importlib import import_module

import pytest

from outbreak import load_scenario
from tests.paths import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def pages_with(language):
    found = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.stem)


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = {"__name__": "__main__"}
    for number, block in enumerate(blocks(page, "python"), 1):
        exec(compile(block, f"{page.name}, example {number}", "exec"), names)
    assert len(names) > 2


@pages_with("toml")
def test_whole_scenario_files_load(page, tmp_path):
    for block in blocks(page, "toml"):
        tables = tomllib.loads(block)
        assert tables
        if "format" in tables:
            (tmp_path / "s.toml").write_text(block, encoding="utf-8")
            assert load_scenario(tmp_path / "s.toml").population > 0


def test_links_lead_to_files_and_headings():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings}


@pytest.mark.parametrize("package", ["outbreak", "abm", "meanfield", "experiments"])
def test_the_reference_lists_exactly_the_public_names(package):
    section = (ROOT / "docs/api.md").read_text(encoding="utf-8").split(f"## `{package}`")[1]
    cells = re.findall(r"^\| (`.*?) \|", section.split("\n## ")[0], re.MULTILINE)
    module = import_module(package)
    assert sorted(re.findall(r"\w+", " ".join(cells))) == sorted(module.__all__)
    assert all(getattr(module, name).__doc__ for name in module.__all__)
