import re

import pytest

import sim
from tests.manual.pages import PAGES, ROOT, items, items_of
from tests.manual.reader import SUBCOMMANDS, follow, plan
from tests.manual.shortcuts import APPENDED, ONLY_IMPORTED
from tools import gallery, reference


def example(page, language, index=0):
    text = (ROOT / page).read_text(encoding="utf-8")
    blocks = re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL)
    return [code for its, code in blocks if its == language][index]


def test_the_scenario_reference_is_up_to_date():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page()


def test_the_gallery_is_up_to_date():
    assert gallery.PAGE.read_text(encoding="utf-8") == gallery.page()
    assert set(gallery.PICTURES.iterdir()) == set(gallery.pictures().values())


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    path = ROOT / page
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        target = path.parent / name if name else path
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_every_command_has_a_plan_and_every_shortcut_a_command():
    commands = [i for page in PAGES for i in items_of(page) if i.kind in ("command", "inline")]
    plans = {plan(command) for command in commands}
    lines = [line for action, line in plans if action == "run"]
    assert {line.split()[1] for line in lines if line.startswith("quadloop ")} >= set(SUBCOMMANDS)
    assert [more for more in APPENDED.values() if not any(x.endswith(more) for x in lines)] == []
    assert [name for name in ONLY_IMPORTED if ("import", f"tools.{name}") not in plans] == []


@pytest.mark.parametrize(
    "markdown, complaint",
    [
        ("```sh\nquadloop run no-such-flight\n```", "exited with 2"),
        ("```sh\nno-such-program\n```", "exited with 127"),
        ("```sh\nquadloop list  # fails\n```", "exited with 0"),
        ("Type `quadloop new\nno-such-flight`.", "exited with 2"),
        ("Type `quadloop run SCENARIO --sede N`.", "--sede"),
        ("Type `uv sync --extra opengl`.", "opengl"),
        ("Type `python -m tools.unheard_of`.", "should say how to run"),
        ("```\nquadloop list\n```", "should be marked"),
        ("```text\nquadloop list\n```", "should be marked"),
        ("Type\n\n    quadloop list\n", "should be in a block"),
        ("```python\nint('one')\n```", "invalid literal"),
    ],
)
def test_a_broken_or_hidden_command_is_caught(markdown, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises((AssertionError, ValueError), match=complaint):
        follow(items(markdown))


@pytest.mark.parametrize("index", [0, 1, 2])
@pytest.mark.slow
def test_the_example_scenarios_pass(index, tmp_path):
    (tmp_path / "square.yaml").write_text(example("docs/scenarios.md", "yaml", index))
    assert sim.run(tmp_path / "square.yaml", tmp_path / "run").passed


@pytest.mark.parametrize("index, printed", [(0, "completed 0.0"), (1, "1.5 0\n"), (2, "1.0\n")])
def test_the_python_examples_run(index, printed, capsys):
    exec(example("docs/python.md", "python", index), {})
    assert capsys.readouterr().out.startswith(printed)
