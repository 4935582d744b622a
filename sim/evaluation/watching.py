"""Steps a flight, and keeps what the evaluation needs of an exploration beyond the flight's log."""

import numpy as np

from autonomy.exploration.record import PERIOD_NS
from autonomy.mission.steps import Explore
from sim.evaluation.coverage import surface_to_cover
from sim.evaluation.exploration import ExplorationLog
from sim.evaluation.growth import GrowthWatcher
from sim.flight import Flight
from sim.log import Log
from sim.scenario.schema import Scenario
from sim.summary import Ending
from sim.world.scene import Scene

LONGEST_WAIT_NS = 2 * PERIOD_NS
"""The map is looked at with each of the explorer's snapshots, and this often without them."""


class WatchedFlight(Flight):
    """It flies exactly as a `Flight` does."""

    def __init__(self, scenario: Scenario, scene: Scene) -> None:
        super().__init__(scenario, scene)
        self._scenario, self._scene = scenario, scene
        explores = any(isinstance(step, Explore) for step in scenario.mission)
        self._mapper = self.stack.mapping.mapper if explores and self.stack.mapping else None
        self._watcher = GrowthWatcher()
        self._snapshots = self._due_ns = 0
        self._start = np.array(self._position)

    def step(self) -> Ending | None:
        ending = super().step()
        if self._mapper and ending is None:
            snapshots = len(self.stack.pilot.snapshots)
            if snapshots != self._snapshots or self.observed_ns >= self._due_ns:
                self._watcher.look(self.vehicle.now_ns, self._mapper.voxels)
                self._snapshots, self._due_ns = snapshots, self.observed_ns + LONGEST_WAIT_NS
        return ending

    def log(self) -> Log:
        """An `ExplorationLog`, if the mission explores."""
        log = super().log()
        surface = surface_to_cover(self._scenario, self._scene, self._start)
        if surface is None or log.voxels is None:
            return log
        return ExplorationLog.of(
            log, surface, self._watcher.finish(self.vehicle.now_ns, log.voxels)
        )
