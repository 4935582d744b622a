"""Data sets of IMU, GPS, barometer and magnetometer."""

import os
from pathlib import Path

import numpy as np
import pytest

from autonomy.messages import GpsFix
from sim.errors import InputError
from sim.formats.euroc import read_euroc
from tools import gps_logs

TABLES = {
    "imu0": "0,0,0,0,0,0,9.8\n20000000,0,0,0,0,0,9.8\n",
    "gps0": "1000000,nan,nan,,0,0,0,1\n9000000,-37.5,144.25,12.5,1,2,3,3\n",
    "baro0": "2000000,11.5\n30000000,11.5\n",
    "mag0": "3000000,20,-10,50\n30000000,20,-10,50\n",
}


def data_set(root, **tables):
    for name, text in (TABLES | tables).items():
        (root / "mav0" / name).mkdir(parents=True)
        (root / "mav0" / name / "data.csv").write_text(text)
    return root


def test_readings_need_no_calibration_file(tmp_path):
    (data_set(tmp_path) / "mav0/gps0/sensor.yaml").write_text(
        "T_BS: [1,0,0,0, 0,1,0,0, 0,0,1,0.3, 0,0,0,1]"
    )
    recording = read_euroc(tmp_path)
    _, pressure, field, fix, *_ = (message for _, message in recording.deliveries)
    assert pressure.altitude == 11.5 and field.field == pytest.approx([2e-5, -1e-5, 5e-5])
    assert isinstance(fix, GpsFix) and [*fix[2:5], *fix.velocity] == [-37.5, 144.25, 12.5, 1, 2, 3]
    sensors = recording.calibration.sensors
    assert np.array_equal(sensors["imu0"].mount, np.eye(4)) and sensors["gps0"].mount[2, 3] == 0.3


@pytest.mark.parametrize(
    ("tables", "problem"),
    [
        ({"gps0": "1000000,144.25,-37.5,12,1,2,3,3\n"}, "line 1: needs a latitude"),
        ({"mag0": "1000000,0.2,-0.1,0.5\n"}, "Give it in µT"),
        ({"baro0": "1000000,101325\n"}, "Give an altitude in metres"),
        (
            {"gps0": "#t,longitude,latitude,alt,e,n,u,fix\n1000000,8,47,12,1,2,3,3\n"},
            "in the order",
        ),
        ({"gps0": "#t,lat,lon,alt,v_north,v_east,v_up,fix\n1000000,8,47,1,1,2,3,3\n"}, "the order"),
        ({"gps0": "#t,lat,lon,alt,v_east,v_north,v_down,fix\n1000000,8,47,1,1,2,3,3\n"}, "order"),
    ],
)
def test_other_units_and_orders_are_refused(tmp_path, tables, problem):
    with pytest.raises(InputError, match=problem):
        read_euroc(data_set(tmp_path, **tables))


@pytest.mark.skipif(not os.environ.get("QUADLOOP_DATA"), reason="QUADLOOP_DATA is not set")
def test_a_real_gps_fault_is_rejected():
    found = gps_logs.glitch(Path(os.environ["QUADLOOP_DATA"], "flight_f450_glitch"))
    assert found["height_m"] < 5 < 50 < found["gps_height_m"]
    assert found["rejected_percent"] > 60 and found["used_before_percent"] > 90
