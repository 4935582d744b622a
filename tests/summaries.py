"""A run's summary, for the tests of what is written or judged from one."""

from sim.summary import Summary


def summary_of(**fields):
    """Of a flight that passed, but for `fields`."""
    passed = {"name": "test", "estimator": "laser", "passed": True, "outcome": "completed"}
    empty = {"sensors_used": {}, "metrics": {}, "checks": {}}
    return Summary(**passed | empty | {"seed": 1, "sim_time_s": 1, "wall_time_s": 1} | fields)
