"""Follows a page as a reader would, from the top down, in the working folder."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
import tomllib
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from sim.cli.commands import app
from tests.manual import inputs
from tests.manual.pages import ROOT
from tests.manual.shortcuts import APPENDED, NOT_RUN, ONLY_IMPORTED

SUBCOMMANDS = get_command(app).commands
_PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
_SETS = {
    "group": _PROJECT["dependency-groups"],
    "extra": _PROJECT["project"]["optional-dependencies"],
}
_PLACEHOLDER = re.compile(r"\b[A-Z]+\b|…")
_CLUSTER = "tcp://HOST:8786"
_PATIENCE = 600  # s
_tools_that_ran = set()  # Several pages name each, and no page reads what one writes.


def plan(item):
    """What is done with a command: `("run", line)`, `("import", module)` or `("parse", line)`.

    It fails on an unknown subcommand, option, extra or group, and on a tool with no shortcut.
    """
    line = re.sub(r" +# .*", "", item.text).strip()
    named = re.findall(r"--(group|extra) (\w+)", line)
    named += [("extra", name) for name in re.findall(r"pip install '\.\[(\w+)\]'", line)]
    assert all(name in _SETS[kind] for kind, name in named), line
    line = re.sub(r"^(QUADLOOP_DATA=DIR |uv run( --(group|extra) \w+)* )+", "", line)
    if line.startswith(NOT_RUN):
        return "parse", line
    if item.kind == "inline" and line.startswith("quadloop ") and _is_synopsis(line):
        return "parse", line
    appended = next((more for start, more in APPENDED.items() if re.match(start, line)), None)
    if tool := re.match(r"python -m tools\.([\w.]+)", line):
        if tool[1] in ONLY_IMPORTED:
            return "import", f"tools.{tool[1]}"
        assert appended is not None, f"tests/manual/shortcuts.py should say how to run: {line}"
    return "run", f"{line} {appended or ''}".strip()


def _is_synopsis(line):
    _, name, *arguments = line.split()
    if name in ("--help", "--version"):
        return False
    options = {option for each in SUBCOMMANDS[name].params for option in each.opts}
    assert set(re.findall(r"--[a-z-]+", " ".join(arguments))) <= options | {"--help"}, line
    return bool(_PLACEHOLDER.search(line) or (options and not arguments))


def follow(items):
    done, lacking = set(), []
    with ExitStack() as daemons:
        for item in items:
            try:
                if item.kind == "file":
                    _save(item.text)
                elif item.kind == "python":
                    inputs.provide(item.text)
                    exec(item.text, {"__name__": "__main__"})
                elif (step := plan(item)) not in done:
                    done.add(step)
                    _do(*step, int(item.text.endswith("# fails")), daemons)
            except inputs.NoRealData as missing:
                lacking.append(str(missing))
    if lacking:
        pytest.skip(f"All else ran, but QUADLOOP_DATA is needed for {', '.join(lacking)}")


def _save(text):
    path = Path(text.split()[1])
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def _do(action, line, expected_status, daemons):
    if action == "import":
        _import_tool(line)
    elif action == "parse":
        subprocess.run(["bash", "-n", "-c", line], check=True)
    elif line not in _tools_that_ran:
        inputs.provide(line)
        if _CLUSTER in line:
            line = line.replace(_CLUSTER, _scheduler_address())
        if line.startswith("dask "):
            daemon = daemons.enter_context(subprocess.Popen([sys.executable, "-m", *line.split()]))
            daemons.callback(daemon.kill)
            return
        status, output = _run(line)
        assert status == expected_status, f"{line}\nexited with {status}:\n{output}"
        if line.startswith("python -m tools."):
            _tools_that_ran.add(line)


def _import_tool(name):
    source = (ROOT / name.replace(".", "/")).with_suffix(".py").read_text(encoding="utf-8")
    assert 'if __name__ == "__main__":' in source
    import_module(name)


def _scheduler_address():
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            return json.loads(Path("scheduler.json").read_text())["address"]
        except (FileNotFoundError, json.JSONDecodeError):
            assert time.monotonic() < deadline, "The scheduler did not start"
            time.sleep(0.1)


def _run(line):
    """The exit status and the output."""
    if line.startswith("quadloop ") and ">" not in line:  # In this process, which has the kernels.
        result = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
        return result.exit_code, result.output
    if line.startswith("python -m tools."):  # A copy, so that it rewrites a copy of the docs.
        for name in ("tools", "docs"):
            shutil.copytree(ROOT / name, name, dirs_exist_ok=True)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
        "GITHUB_OUTPUT": "github-output.txt",
    }
    if line.startswith("evo_"):  # It keeps its settings there.
        environment["HOME"] = str(Path.cwd())
    folder = ROOT if line.startswith("pytest") else None
    result = subprocess.run(
        ["bash", "-e", "-c", line],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=_PATIENCE,
    )
    return result.returncode, result.stdout + result.stderr
