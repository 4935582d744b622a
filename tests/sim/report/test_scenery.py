import numpy as np
import pytest
import trimesh

from sim.log import Log, Track
from sim.report.flight_view import flight_view
from sim.report.scenery import Scenery
from sim.report.series import Clock

FLOOR = [[-200, -200, -1], [200, 200, 0]]


def world(*boxes):
    mesh = trimesh.util.concatenate([trimesh.creation.box(bounds=box) for box in boxes])
    return mesh.vertices, mesh.faces, np.zeros((len(mesh.faces), 3), np.uint8)


def test_a_wall_hides_what_is_in_its_shadow():
    everywhere = np.full(3, np.inf)
    scenery = Scenery.near(world(FLOOR, [[-9, -0.1, 0], [9, 0, 3]]), -everywhere, everywhere)
    points = np.column_stack([np.zeros(100), np.linspace(0.05, 9.95, 100), np.ones(100)])
    assert scenery.hidden_share(points, np.array([3, -9.1, 12])) == pytest.approx(0.2)
    assert scenery.hidden_share(points, np.array([3, -10.1, 8])) == pytest.approx(0.4)
    assert scenery.hidden_share(points, np.array([3, 10, 10])) == 0


@pytest.mark.parametrize(
    ("walls_y", "mode", "from_north"),
    [([-0.5, 0.4], "Cutaway", False), ([0.4], "World", False), ([-0.5], "World", True)],
)
def test_the_view_opens_cut_away_only_if_the_flight_would_be_hidden(walls_y, mode, from_north):
    position = np.linspace([0, 0, 1], [10, 0, 1], 101)
    track = Track(np.arange(101) * 10**8, position, np.tile([0.0, 0, 0, 1], (101, 1)))
    corridor = world(FLOOR, *([[-5, y, 0], [15, y + 0.1, 3]] for y in walls_y))
    figure = flight_view(Log(track, np.zeros((101, 9, 9)), track), Clock(0, 10), corridor)
    assert figure["mode"] == mode
    assert (np.sin(figure["views"]["Oblique"][0]) > 0) == from_north
    low, high = figure["modes"]["World"]["box"]
    assert high[1] - low[1] < 20
    assert figure["modes"]["Cutaway"]["box"][1][2] < 1.5 < 3 <= high[2]
