import re
from pathlib import Path

import pytest

import sim
from tools import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def example(page, language, index=0):
    text = (ROOT / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL)
    return [code for its, code in blocks if its == language][index]


def test_the_scenario_reference_is_up_to_date():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("index", [0, 1, 2])
@pytest.mark.slow
def test_the_example_scenarios_pass(index, tmp_path):
    (tmp_path / "square.yaml").write_text(example("docs/scenarios.md", "yaml", index))
    assert sim.run(tmp_path / "square.yaml", tmp_path / "run").passed


@pytest.mark.parametrize("index, printed", [(0, "completed 0.0"), (1, "1.5 0\n"), (2, "1.0\n")])
def test_the_python_examples_run(index, printed, capsys):
    exec(example("docs/python.md", "python", index), {})
    assert capsys.readouterr().out.startswith(printed)
