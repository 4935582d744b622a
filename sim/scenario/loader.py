"""From a scenario's file, what it extends, and overrides, to a checked `Scenario`."""

from collections.abc import Mapping
from copy import copy, deepcopy
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from autonomy.plugins.loading import is_own
from autonomy.settings import unknown
from sim.errors import InputError
from sim.formats.versions import UNSTATED, check_version
from sim.formats.yaml_file import dump_yaml, read_yaml
from sim.scenario.files import Tree, locate_files
from sim.scenario.library import Kind, bundled, find
from sim.scenario.problems import describe
from sim.scenario.rig import sensors_from
from sim.scenario.schema import DEFAULT_SEED, FORMAT_VERSION, Scenario
from sim.scenario.stack import StackSpec
from sim.world.spec import MESH_SUFFIXES, WorldSpec

MAX_EXTENDS = 20


def load_scenario(
    scenario: str | Path | Scenario,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Scenario:
    """Read a bundled name or a path. `overrides` maps dotted keys to values."""
    return ScenarioFile(scenario).resolve(overrides, seed)


def source_of(reference: str | Path | Scenario) -> str:
    return "scenario" if isinstance(reference, Scenario) else str(reference)


class ScenarioFile:
    """A scenario as it was written, read once for any number of flights."""

    def __init__(self, reference: str | Path | Scenario) -> None:
        self.reference = source_of(reference)
        if isinstance(reference, Scenario):
            self._tree = reference.model_dump(mode="json")
        else:
            self._tree = _read_with_parents(find("scenario", self.reference, Path()), ())

    def resolve(self, overrides: Mapping[str, Any] | None, seed: int | None) -> Scenario:
        tree, overrides = deepcopy(self._tree), overrides or {}
        for key, value in sorted(overrides.items(), key=lambda item: _depth(item[0])):
            _override(tree, key, _plain(value))
        if isinstance(vary := tree.get("vary"), dict):
            tree["vary"] = {k: how for k, how in vary.items() if not _pinned(str(k), overrides)}
        if seed is not None:
            tree["seed"] = seed
        try:
            return Scenario.model_validate(tree)
        except ValidationError as error:
            raise InputError(f"{self.reference}: {describe(error, tree)}") from None


def check_named(*references: object) -> None:
    """For the functions that take only a name or a path."""
    if any(isinstance(reference, Scenario) for reference in references):
        raise InputError("give the scenario's name or path here, not a loaded scenario")


def load_world(reference: str | Path, seed: int | None = None) -> tuple[WorldSpec, int]:
    """The world and the seed of a scenario, of a world's own name or file, or of a mesh or map."""
    check_named(reference)
    is_world = str(reference) in bundled("world")
    tree = _read_world(find("world" if is_world else "scenario", str(reference), Path()))
    if "type" not in tree:
        scenario = load_scenario(reference, seed=seed)
        return scenario.world, scenario.seed
    try:
        return TypeAdapter(WorldSpec).validate_python(tree), DEFAULT_SEED if seed is None else seed
    except ValidationError as error:
        raise InputError(f"{reference}: {describe(error, tree)}") from None


def overridden_stack(stack: StackSpec, overrides: Mapping[str, Any]) -> StackSpec:
    """For a replay, in which nothing else can change."""
    tree = {"stack": stack.model_dump(mode="json")}
    for key, value in sorted(overrides.items(), key=lambda item: _depth(item[0])):
        if not key.startswith("stack.") or key == "stack.estimator":
            raise InputError(f"--set {key}: a replay takes keys under `stack`, and --estimator")
        _override(tree, key, _plain(value))
    try:
        return TypeAdapter(dict[str, StackSpec]).validate_python(tree)["stack"]
    except ValidationError as error:
        raise InputError(f"--set {describe(error, tree)}") from None


def dump_scenario(scenario: Scenario) -> str:
    """YAML with every value written out, which needs no file but its meshes, maps and own code."""
    return dump_yaml(scenario.model_dump(mode="json"))


def _read_with_parents(path: Path, children: tuple[Path, ...]) -> Tree:
    if path.resolve() in children or len(children) > MAX_EXTENDS:
        raise InputError(f"{path}: extends: goes in a circle, or over {MAX_EXTENDS} files deep")
    tree = _read_mapping(path)
    locate_files(tree, path.parent)
    parent: Tree = {}
    if (name := tree.pop("extends", None)) is not None:
        parent_path = _find("scenario", name, path.parent, f"{path}: extends")
        parent = _read_with_parents(parent_path, (*children, path.resolve()))
        parent.pop("description", None)
    for key in ("world", "vehicle"):
        if isinstance(tree.get(key), str):
            parent.pop(key, None)
    if isinstance(tree.get("vary"), dict):
        tree["vary"] = _inherited_variations(parent, tree["vary"], path)
    removable = _removable(parent)
    if "calibration" in tree:
        removable["sensors"] += [
            name for name in _removable(tree)["sensors"] if str(name)[:3] == "cam"
        ]
    merged = _merged(parent, _with_names_expanded(tree, path.parent, str(path)))
    return _without_nulls(merged, removable, str(path))


def _read_mapping(path: Path) -> Tree:
    tree = read_yaml(path)
    if not isinstance(tree, dict):
        raise InputError(f"{path}: should hold keys and their values, such as `world: lab`")
    check_version(path, tree.pop("format_version", UNSTATED), FORMAT_VERSION)
    return tree


def _read_world(path: Path) -> Tree:
    """A description; or else a mesh or a map, which then stands for one."""
    if (suffix := path.suffix.lower()) in (*MESH_SUFFIXES, ".bt"):
        return _typed({"map" if suffix == ".bt" else "mesh": str(path)})
    tree = _read_mapping(path)
    if "image" in tree:
        return _typed({"map": str(path)})
    tree.pop("description", None)
    locate_files({"world": tree}, path.parent)
    return _typed(tree)


def _typed(world: Tree) -> Tree:
    """The key `mesh` or `map` tells the type."""
    kinds = [key for key in ("mesh", "map") if key in world]
    return {"type": kinds[0]} | world if kinds else world


def _with_names_expanded(tree: Tree, folder: Path, source: str) -> Tree:
    """Write out what is only named, so that its keys can be overridden."""
    if isinstance(tree.get("world"), str):
        tree["world"] = _read_world(_find("world", tree["world"], folder, f"{source}: world"))
    elif isinstance(tree.get("world"), dict):
        tree["world"] = _typed(tree["world"])
    if (files := tree.pop("calibration", None)) is not None:
        rig, own = sensors_from(files, f"{source}: calibration"), tree.get("sensors", {})
        if isinstance(own, dict):  # What a file says of a sensor wins, as does a later `--set`.
            tree["sensors"] = _merged(own, rig) if source == "--set" else _merged(rig, own)
    if isinstance(tree.get("vehicle"), str):
        tree["vehicle"] = {"type": tree["vehicle"]}
    return tree


def _inherited_variations(parent: Tree, own: Tree, path: Path) -> Tree:
    """Take `vary` from the parent. A key's variation replaces the parent's whole."""
    inherited = parent.pop("vary", None)
    vary = dict(inherited) if isinstance(inherited, dict) else {}
    for key, how in own.items():
        _vary(vary, key, how, f"{path}: vary.{key}")
        for kind in ("choice", "sweep") if isinstance(how, dict) else ():
            if isinstance(how.get(kind), list):
                how[kind] = [_located(str(key), value, path) for value in how[kind]]
    return vary


def _vary(vary: Tree, key: str, how: Any, where: str) -> None:
    """Null stops a key from being varied."""
    if how is not None:
        vary[key] = how
    elif vary.pop(key, None) is None:
        problem = unknown("key", key, map(str, vary))
        raise InputError(f"{where}: null has nothing to remove: {problem}")


def _located(key: str, value: Any, path: Path) -> Any:
    """A value in the file `path`, with any file in it named as `--set` would name it."""
    if key == "world" and isinstance(value, str) and value not in bundled("world"):
        return str(_find("world", value, path.parent, f"{path}: vary.world"))
    parts = key.split(".")
    for part in reversed(parts):
        value = {part: value}
    locate_files(value, path.parent)
    for part in parts:
        value = value[part]
    return value


def _pinned(varied: str, overrides: Mapping[str, Any]) -> bool:
    """Whether an override gives the key `varied` a value, or removes what holds it."""
    for key, value in overrides.items():
        if varied == key:
            return True
        if varied.startswith(f"{key}.") and _states(value, varied.split(".")[key.count(".") + 1 :]):
            return True
    return False


def _states(value: Any, parts: list[str]) -> bool:
    if not parts or value is None or value is False:
        return True
    if isinstance(value, list | tuple):
        value = {str(i): item for i, item in enumerate(value)}
    return isinstance(value, dict) and parts[0] in value and _states(value[parts[0]], parts[1:])


def _find(kind: Kind, reference: Any, folder: Path, where: str) -> Path:
    try:
        return find(kind, str(reference), folder)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _merged(parent: Tree, child: Tree) -> Tree:
    """Mappings merge, unless the child gives another `type`; all else is replaced."""
    if child.get("type", parent.get("type")) != parent.get("type", child.get("type")):
        return child
    stale = {name for key, value in child.items() for name in _displaced(str(key), parent, value)}
    merged = {key: value for key, value in parent.items() if key not in stale}
    for key, value in child.items():
        both_mappings = isinstance(value, dict) and isinstance(parent.get(key), dict)
        merged[key] = _merged(parent[key], value) if both_mappings else value
    return merged


def _override(tree: Tree, key: str, value: Any) -> None:
    """Set a dotted key. A number in it picks an item of a list."""
    if key.startswith("vary.") and isinstance(tree.setdefault("vary", {}), dict):
        _vary(tree["vary"], key.removeprefix("vary."), value, f"--set {key}")
        return
    node: Any = tree
    removable = _removable(tree)
    *parents, last = key.split(".")
    for part in parents:
        slot = _slot(node, part, key)
        child = node.get(slot) if isinstance(node, dict) else node[slot]
        if isinstance(node, list) and isinstance(child, str):
            child = {child: {}}  # A step written as its bare name.
        # Copied, because a YAML alias may share it with another key.
        node[slot] = {} if child is None or isinstance(child, bool) else copy(child)
        node = node[slot]
    slot = _slot(node, last, key)
    if slot == "type" and node.get("type", value) != value:
        node.clear()
    for stale in _displaced(key, node, value):
        node.pop(stale, None)
    node[slot] = value
    _without_nulls(_with_names_expanded(tree, Path(), "--set"), removable, "--set")


def _displaced(key: str, old: Any, value: Any) -> list[str]:
    """The keys beside it, in `old`, that giving `key` this value makes void."""
    if not isinstance(old, dict):
        return []
    parent, _, last = key.rpartition(".")
    if parent == "world" and last in ("mesh", "map") and old.get("type") != last:
        return list(old)
    if parent.endswith(".waypoints") and last == "file":
        return ["points", "yaw_deg", "frame"]
    if last not in ("estimator", "controller") or old.get(last, value) == value:
        return []
    return [] if is_own(str(old[last])) and is_own(str(value)) else [f"{last}_options"]


def _plain(value: Any) -> Any:
    """A copy, with paths as text."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else deepcopy(value)


def _depth(key: str) -> tuple[int, bool]:
    """Broader overrides go first, and a part before its options, so that none wipes out another."""
    return key.removesuffix(".type").count("."), key.endswith("_options")


def _removable(tree: Tree) -> dict[str, list[str]]:
    """The names of the sensors and of the checks."""
    sections = {name: tree.get(name) for name in ("sensors", "checks")}
    return {name: list(keys) if isinstance(keys, dict) else [] for name, keys in sections.items()}


def _without_nulls(tree: Tree, removable: dict[str, list[str]], source: str) -> Tree:
    """Null removes a sensor or a check that was there before."""
    for section, names in _removable(tree).items():
        for name in (name for name in names if tree[section][name] is None):
            if name not in removable[section]:
                problem = unknown("name", name, map(str, removable[section]))
                raise InputError(
                    f"{source}: {section}.{name}: null has nothing to remove: {problem}"
                )
            del tree[section][name]
    return tree


def _slot(node: Any, part: str, key: str) -> str | int:
    if isinstance(node, dict) and part:
        return part
    if not isinstance(node, list):
        raise InputError(f"--set {key}: {part!r} is no key of {node!r:.60}; check the dots")
    if not (part.isdecimal() and len(part) < 10 and int(part) < len(node)):
        raise InputError(f"--set {key}: {part!r} should pick an item, from 0 to {len(node) - 1}")
    return int(part)
