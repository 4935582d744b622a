"""The readers' own tests cover scenarios, recordings, maps and baselines."""

import json
from pathlib import Path

import pytest

import sim
from sim.campaign.folder import CampaignFolder
from sim.campaign.plan import Plan
from sim.formats.comparison_folder import ComparisonFolder
from sim.formats.corrections import read_corrections
from sim.formats.run_folder import RunFolder
from sim.formats.supplement import read_index
from sim.formats.versions import check_version


def campaign(folder):
    return CampaignFolder(folder, Plan("mocap-circle", {}, None), 1)


@pytest.mark.parametrize(
    "name, kind, read",
    [
        ("summary.json", "quadloop-run", sim.read_run),
        ("summary.json", "quadloop-run", RunFolder),
        ("comparison.json", "quadloop-comparison", lambda folder: ComparisonFolder(folder, [])),
        ("journal.jsonl", "quadloop-campaign-journal", campaign),
        ("quadloop/export.yaml", "", read_index),
        ("rig.yaml", "", lambda folder: read_corrections(folder / "rig.yaml")),
        (
            "world.yaml",
            "",
            lambda folder: sim.export_world(folder / "world.yaml", folder / "a.ply"),
        ),
    ],
)
def test_a_later_version_is_refused_and_left_alone(tmp_path, name, kind, read):
    path, text = tmp_path / name, json.dumps({"format": kind, "format_version": 2})
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    with pytest.raises(sim.InputError, match=f"{name}: has format version 2.*Upgrade quadloop"):
        read(tmp_path)
    assert [each.read_text() for each in tmp_path.rglob("*.*")] == [text]


@pytest.mark.parametrize("stated", [None, True, 0, -1, 1.5, "one", [1], "9" * 5000])
def test_what_is_no_version_does_not_ask_for_an_upgrade(stated):
    with pytest.raises(sim.InputError, match="format_version: should be 1, not"):
        check_version(Path("file"), stated, 1)
