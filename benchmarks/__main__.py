"""Measure epigap beside its peers, and print a Markdown table. Run it on an idle machine."""

import argparse
import os
import platform
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module, metadata

from outbreak import Notice

MEASUREMENTS = {
    "eon": ("graphs", "SIR on a graph, beside EoN"),
    "epiworld": ("graphs", "the same, beside epiworldpy"),
    "search": ("graphs", "the same, beside scipy's breadth-first search"),
    "seirh": ("seirh", "scenario 00 of epiworld-benchmark, beside epiworldpy"),
    "variants": ("graphs", "an event with hubs, heavy-tailed weights, SEIRD and SIS"),
    "rebop": ("mixed", "well mixed, beside rebop"),
    "call": ("mixed", "one small run with a new rate, beside odeint"),
    "leap": ("mixed", "tau-leaping on Hubei, beside the exact engine"),
    "solving": ("equations", "solve with a new parameter, beside odeint on a plain function"),
    "individual": ("equations", "the individual closure, beside a product with the same graph"),
    "message_passing": ("equations", "the same for message passing, on a million edges"),
    "stepping": ("agents", "the Mesa engine, beside a model that steps every agent"),
    "small": ("graphs", "a small outbreak among a million people"),
    "large": ("scale", "time and memory up to ten million people (Linux)"),
    "growth": ("scale", "a person's cost among ten million, beside a hundred thousand"),
    "workers": ("scale", "two threads beside one"),
    "flags": ("commands", "--help, and the refusal of bad flags"),
    "default": ("commands", "the default comparison, first and later, beside the first release"),
    "fit": ("commands", "a fit of three parameters, beside the first release"),
    "fitting": ("commands", "fit_outbreak, beside the first release"),
    "particles": ("filtering", "the particle filter, beside pypomp (Linux)"),
    "posterior": ("filtering", "infer on two small outbreaks"),
    "edges": ("reading", "ten million edges, beside pandas"),
}
"""Each is a function of that name, in that module, which yields rows."""
_PEERS = ("EoN", "epiworldpy", "pypomp", "rebop")


def _versions() -> str:
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    names = ("numba", "numpy", "scipy", "pandas", "Mesa", *_PEERS)
    packages = [f"{name} {installed[name.lower()]}" for name in names if name.lower() in installed]
    machine = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    return f"{machine}; Python {platform.python_version()}, {', '.join(packages)}."


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status is 1 if a target is missed, outcomes differ or a peer is not installed."""
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog="\n".join(f"  {name:10}{what}" for name, (_, what) in MEASUREMENTS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", help="which of those below; by default all")
    names = parser.parse_args(arguments).names or list(MEASUREMENTS)
    if wrong := [name for name in names if name not in MEASUREMENTS]:
        parser.error(f"there is no {wrong[0]!r}; choose from {', '.join(MEASUREMENTS)}")
    warnings.simplefilter("ignore", Notice)

    print(_versions(), end="\n\n")
    print("| Work; compared with | Measured | Target | Outcomes |\n|---|---|---|---|")
    failed = False
    for name in names:
        try:
            for row in getattr(import_module(f"benchmarks.{MEASUREMENTS[name][0]}"), name)():
                target = f"{row.target}: {'met' if row.met else '**missed**'}" if row.target else ""
                outcomes = "" if row.agrees is None else "agree" if row.agrees else "**differ**"
                print(f"| {row.work} | {row.measured} | {target} | {outcomes} |", flush=True)
                failed |= False in (row.met, row.agrees)
        except ModuleNotFoundError as error:
            if error.name not in _PEERS:
                raise
            print(f"| {name} | not run: {error.name} is missing; install the `bench` extra | | |")
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
