"""Each `__init__.py` lists what its package offers, and these hold the lists to the truth."""

import ast
import re
import typing
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

import sim
from autonomy import messages, plugins

ROOT = Path(__file__).parents[1]
SOURCES = sorted([*ROOT.glob("autonomy/**/*.py"), *ROOT.glob("sim/**/*.py")])
PUBLIC = ("autonomy", "autonomy.plugins", "sim", "sim.cli")
"""These list what users, and not the rest of the tree, may take."""
PACKAGES = [".".join(p.parent.relative_to(ROOT).parts) for p in SOURCES if p.stem == "__init__"]


@cache
def imports_of(path):
    """Whole dotted names: `from a.b import c` gives `a.b.c`."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names |= {prefix + alias.name for alias in node.names}
    return names


def taken_from(package):
    """The names and modules directly in it that source files outside it import."""
    folder, depth = ROOT.joinpath(*package.split(".")).parts, package.count(".") + 1
    outside = (path for path in SOURCES if path.parts[: len(folder)] != folder)
    names = (name for path in outside for name in imports_of(path))
    return {name.split(".")[depth] for name in names if name.startswith(f"{package}.")}


@pytest.mark.parametrize("package", [package for package in PACKAGES if package not in PUBLIC])
def test_an_inner_package_says_what_it_is_for_and_lists_just_what_others_take(package):
    module = import_module(package)
    assert module.__doc__
    assert set(module.__all__) == taken_from(package), f"mend `__all__` in {module.__file__}"


def test_the_public_names_are_those_of_the_manual():
    python, own_code = (
        (ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("python.md", "own-code.md")
    )
    assert set(re.findall(r"\bsim\.(\w+)", python)) == {*sim.__all__, "gym"}
    assert all(callable(getattr(sim, name)) for name in sim.__all__)
    assert set(sim.__all__) <= set(dir(sim))
    assert [name for name in plugins.__all__ if f"`{name}" not in python + own_code] == []
    kinds = {kind.__name__ for kind in typing.get_args(messages.Message)}
    assert set(messages.__all__) == kinds | {"Message"}


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_uses_only_public_names(path):
    public = {f"{m.__name__}.{name}" for m in (sim, messages, plugins) for name in m.__all__}
    used = {name for name in imports_of(path) if name.startswith(("sim.", "autonomy."))}
    used |= set(re.findall(r"\bsim\.\w+", path.read_text(encoding="utf-8")))
    assert used and used <= public
