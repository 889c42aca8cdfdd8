"""The machinery of the slow studies. Small versions of them stand with the tests of their parts."""

from importlib import import_module

import pytest

from validation.__main__ import PAGE, STUDIES, with_table
from validation.study import Rate, Study


def test_a_rate_misses_its_target_only_by_more_than_chance():
    assert Rate(15, 1000, most=0.01).holds
    assert not Rate(30, 1000, most=0.01).holds
    assert Rate(180, 200, 0.92, 0.98).holds
    assert not Rate(160, 200, 0.92, 0.98).holds
    assert not Rate(1000, 1000, 0.92, 0.98).holds


def test_a_table_replaces_the_last_and_shows_what_was_missed():
    table = Study("Case", ["a"], None, 100).table([{"wrong": Rate(50, 100, most=0.01)}])
    page = with_table("Intro\n<!-- s -->old<!-- s -->\nEnd", "s", table)
    assert page.startswith("Intro\n") and page.endswith("\nEnd") and "old" not in page
    assert "| a | 100 | **50.0%, missed** |" in page


@pytest.mark.parametrize("name", STUDIES)
def test_the_page_shows_each_study_with_all_its_cases(name):
    _, table, _ = PAGE.read_text(encoding="utf-8").split(f"<!-- {name} -->")
    cases = import_module(f"validation.{name}").STUDY.cases
    assert [line.split(" | ")[0][2:] for line in table.strip().splitlines()[2:]] == list(cases)
