import threading
from contextlib import nullcontext

import numpy as np
import pytest

from sim.flight import Flight
from sim.render import darkroom
from sim.render.darkroom import Darkroom, in_pieces
from sim.scenario.loader import load_scenario
from sim.sensors import suite
from sim.world.build import build_world


def test_a_frame_is_drawn_while_the_caller_goes_on():
    room, drawn = Darkroom(), threading.Event()
    with room.staffed():
        room.order(drawn.set)
        assert drawn.wait(60)


def test_who_waits_for_a_frame_draws_some_of_its_tiles():
    room, drawn_by = Darkroom(), np.zeros(darkroom.MIN_TILES + 1, np.uint64)
    both = threading.Barrier(2, timeout=60)

    def draw(run):
        both.wait()
        drawn_by[run] += threading.get_ident()

    with room.staffed():
        thread = room.collect(room.order(threading.get_ident))
        room.collect(room.order(lambda: in_pieces(draw, len(drawn_by))))
    assert set(drawn_by.tolist()) == {thread, threading.get_ident()}


@pytest.mark.parametrize("staffed", [False, True])
def test_an_error_in_a_tile_is_raised_where_the_frame_is_collected(staffed):
    room = Darkroom()
    with room.staffed() if staffed else nullcontext():
        job = room.order(lambda: in_pieces(lambda run: 1 / 0, darkroom.MIN_TILES))
        with pytest.raises(ZeroDivisionError):
            room.collect(job)
    assert "darkroom" not in [thread.name for thread in threading.enumerate()]


def test_a_flight_has_the_same_messages_on_one_core_and_on_two(monkeypatch):
    late = {"sensor": "cam0", "kind": "delay", "start": 0, "delay": 0.02, "jitter": 0.1}
    overrides = {"world": "lab", "faults": [late], "mission": ["takeoff"]}
    overrides["sensors.depth0"] = {"type": "depth"}
    scenario = load_scenario("first-flight", overrides, 1)
    scene = build_world(scenario.world, 1)

    def fly(two_cores):
        monkeypatch.setattr(suite, "has_second_core", lambda: two_cores)
        flight, messages = Flight(scenario, scene), []
        flight.listener = messages.append
        with flight.sensors.drawing_beside():
            assert ("darkroom" in [t.name for t in threading.enumerate()]) == two_cores
            for _ in range(60):
                flight.step()
        return [[np.asarray(field).tobytes() for field in message] for message in messages]

    alone = fly(False)
    assert len(alone) > 120
    assert fly(True) == alone
