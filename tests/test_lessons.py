"""The lessons run, and what their prose says holds for the numbers that they compute."""

import ast

import pytest

from tests.paths import EXAMPLES

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")
pytestmark = pytest.mark.slow

FOLDER = EXAMPLES / "lessons"
PACKAGES = ("abm", "meanfield", "experiments", "outbreak")

# For each lesson: words from its text, and what must be true once its cells have run.
CLAIMS = {
    "1_mean_is_not_the_ode": {
        "About 40% of runs die out": "abs((runs.final_size <= 100).mean() - 0.4) < 0.035",
        "where no run ends": "abs(runs.final_size - runs.final_size.mean()).min() > 100",
        "agrees with the ODE to 1%": "abs(major.final_size.mean() / ode.final_size - 1) < 0.01",
        "still too flat": "major.I.mean('run').max() < 0.9 * ode.peak",
        "within 10% of the ODE's": "abs(major.peak.mean() / ode.peak - 1) < 0.1",
        "6.4% for three first cases and 2.6% for four": (
            "[round(100 / village.r0**k, 1) for k in (3, 4)] == [6.4, 2.6]"
        ),
        "It takes four": "died_out[4] < 0.05 < died_out[3]",
    },
    "2_how_large_must_n_be": {
        "more than 5,000 people here, and 20,000 are enough": (
            "gaps[sizes.index(20_000)] < 0.01 < gaps[sizes.index(5000)]"
        ),
        "a slope of −1/2": "abs(slope + 0.5) < 0.07",
        "predicts it from the equations alone": (
            "abs(runs.I.std('run') - noise.I_sd).max() < 0.2 * noise.I_sd.max()"
        ),
        "stays above 10% of N": "min(gaps_from_one) > 0.1",
    },
    "3_when_mixing_fails": {
        "Every one of these graphs infects fewer": (
            "all(r.final_size.mean() < 0.95 * ode.final_size for r in [*ensembles.values()][1:])"
        ),
        "the peak comes sooner": "ensembles['hubs'].peak_time.mean() < ode.peak_time - 2",
        "This is the smallest outbreak": (
            "min(ensembles, key=lambda k: ensembles[k].final_size.mean()).startswith('close')"
        ),
        "explains next to nothing": "abs(ladder.final_size_step['finite population']) < 10",
        "clustering the most": "ladder.final_size_step.idxmin().startswith('clustering')",
        "about as one over the number of contacts": (
            "3 < error[10, 'homogeneous'] / error[40, 'homogeneous'] < 7"
        ),
        "20 are too few, and 40 are enough": (
            "error[40, 'homogeneous'] < 0.025 < error[20, 'homogeneous']"
        ),
        "within 1% with ten": "abs(error[10, 'pairwise']) < 0.01",
    },
    "4_fitting_and_solvers": {
        "`beta` = 1.67 and `gamma` = 0.44": (
            "np.allclose([fitted['beta'], fitted['gamma']], [1.669226, 0.443450], atol=1e-4)"
        ),
        "R₀ is 3.8": "round(school.r0, 1) == 3.8",
        "more than two days late": "daily.peak_time > ode.peak_time + 2",
        "over 15% too high": "daily.peak > 1.15 * ode.peak",
        "= 3.4 a day": "round(np.exp(fitted['beta'] - fitted['gamma']), 1) == 3.4",
        "only 2.2": "round(1 + fitted['beta'] - fitted['gamma'], 1) == 2.2",
        "much wider than the data's scatter": (
            "(high - low).mean() > 5 * np.std(ode.I.sel(time=table.index.values) - in_bed)"
        ),
        "infects over 700 boys": "ode.final_size > 700",
        "Euler needs 64 steps a day": "errors['euler'][64] < 5 < errors['euler'][32]",
        "RK4 only one": "errors['rk4'][1] < 5",
        "halves Euler's error": "round(errors['euler'][32] / errors['euler'][64], 1) == 2",
        "by nearly 16": "15 < errors['rk4'][16] / errors['rk4'][32] < 16",
    },
}


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def sources(notebook, kind):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == kind)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs cells in a kernel whose names are cleared, but whose imports stay loaded."""
    client = nbclient.NotebookClient(nbformat.v4.new_notebook(), kernel_name="python3")

    def run_cells(cells):
        client.nb.cells = [nbformat.v4.new_code_cell("%reset -f"), *cells]
        for index, cell in enumerate(client.nb.cells):
            client.execute_cell(cell, index)

    with client.setup_kernel(cwd=str(tmp_path_factory.mktemp("lessons"))):
        yield run_cells


def test_every_lesson_is_checked():
    assert sorted(path.stem for path in FOLDER.glob("*.ipynb")) == list(CLAIMS)


@pytest.mark.parametrize("name", CLAIMS)
def test_a_lesson_is_complete_stored_without_outputs_and_uses_public_names(name):
    notebook = read(name)
    prose = sources(notebook, "markdown")
    assert prose.splitlines()[0].endswith("?")
    assert prose.index("## Exercise") < prose.index("## Answer")
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    for node in ast.walk(ast.parse(sources(notebook, "code"))):
        if isinstance(node, ast.ImportFrom):
            assert {alias.name for alias in node.names} <= set(__import__(node.module).__all__)
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            if getattr(node.value, "id", None) in PACKAGES:
                assert node.attr in __import__(node.value.id).__all__


@pytest.mark.parametrize("name", CLAIMS)
def test_a_lesson_runs_draws_a_figure_and_says_what_it_finds(name, run):
    notebook = read(name)
    prose = " ".join(sources(notebook, "markdown").split())
    assert [words for words in CLAIMS[name] if words not in prose] == []
    checks = [f"assert {truth}, {words!r}" for words, truth in CLAIMS[name].items()]
    run([*notebook.cells, nbformat.v4.new_code_cell("\n".join(checks))])

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
