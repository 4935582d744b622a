"""All that is flown but the stack: the vehicle in its world and air, and its sensors."""

from autonomy.calibration import Calibration, Start
from autonomy.geometry import quat, vec3
from autonomy.geometry.geodesy import Place
from sim.render.renderer import Renderer
from sim.scenario.schema import Scenario
from sim.sensors.interface import Surroundings
from sim.sensors.suite import SensorSuite
from sim.starts.placing import place
from sim.vehicle import dynamics
from sim.vehicle.conditions import Conditions


class Plant:
    """Raises `InputError` if the scenario's start will not do."""

    def __init__(self, scenario: Scenario, renderer: Renderer) -> None:
        self.vehicle = place(
            scenario.start, scenario.vehicle, renderer.scene, renderer.geometry, scenario.seed
        )
        self.conditions = Conditions(self.vehicle, scenario.wind, scenario.faults, scenario.seed)
        around = Surroundings(renderer, scenario.vehicle, scenario.origin, self.conditions.battery)
        self.sensors = SensorSuite(scenario.sensors, scenario.faults, around, scenario.seed)
        start = Start(
            position=vec3.load(self.vehicle.state, dynamics.POSITION),
            yaw=quat.yaw(quat.load(self.vehicle.state, dynamics.ATTITUDE)),
            at_rest=self.vehicle.release_ns is None,
        )
        self.calibration = Calibration(
            sensors=self.sensors.calibrations(scenario.calibration_error),
            start=start,
            origin=Place(**scenario.origin.model_dump(include=set(Place.model_fields))),
        )
