"""Run statistical studies on all cores, and write their tables into docs/validation.md."""

import argparse
import sys
import warnings
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path

from loky import get_reusable_executor

from outbreak import Notice
from outbreak.limits import usable_cores
from validation.study import Rate, Study

STUDIES = (
    "verdict_errors",
    "false_claims",
    "match_errors",
    "audit_claims",
    "averted_coverage",
    "fit_coverage",
    "fit_doubts",
    "infer_coverage",
    "infer_ranks",
    "ladder_claims",
    "order_claims",
)
"""Each is a module with a `STUDY`, and has a place in the page between two comments of its name."""
PAGE = Path(__file__).parents[1] / "docs" / "validation.md"


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status is 1 if a rate misses its target by more than chance explains."""
    parser = argparse.ArgumentParser("python -m validation", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(STUDIES)}; by default all")
    names = parser.parse_args(arguments).names or STUDIES
    if wrong := [name for name in names if name not in STUDIES]:
        parser.error(f"there is no {wrong[0]!r}; choose from {', '.join(STUDIES)}")
    pool, missed = get_reusable_executor(usable_cores()), False
    for name in names:
        study: Study = import_module(f"validation.{name}").STUDY
        together = len(study.cases) if study.shared else 1
        rows = list(pool.map(_measure, [study] * len(study.cases), study.cases, chunksize=together))
        missed |= not all(rate.holds for row in rows for rate in row.values())
        print(table := study.table(rows), end="\n\n", flush=True)
        page = with_table(PAGE.read_text(encoding="utf-8"), name, table)
        PAGE.write_text(page, encoding="utf-8")
    return int(missed)


def with_table(page: str, name: str, table: str) -> str:
    """The page with another table between the two comments that name a study."""
    before, _, after = page.split(mark := f"<!-- {name} -->")
    return f"{before}{mark}\n\n{table}\n\n{mark}{after}"


def _measure(study: Study, case: str) -> Mapping[str, Rate]:
    with warnings.catch_warnings(action="ignore", category=Notice):
        return study.measure(case, study.trials)


if __name__ == "__main__":
    sys.exit(main())
