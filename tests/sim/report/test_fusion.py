import dataclasses

import numpy as np
import pytest

from autonomy.estimation.fusion.usage import Use
from sim.evaluation.usage import measure_usage
from tests.sim.report.test_page import SUMMARY, circle


def test_it_shows_what_was_believed_and_where(show):
    """GPS is rejected from 10 to 15 s, and the laser has nothing from 20 s on."""
    stamps_ns = np.arange(0, 30 * 10**9, 2 * 10**8)
    usage = [
        Use("gps0", "gps position", stamps_ns, (stamps_ns < 10e9) | (stamps_ns >= 15e9)),
        Use("<b>0", "laser", stamps_ns[:100], np.ones(100, bool)),
    ]
    log = dataclasses.replace(circle(), usage=usage)
    shares = {"gps_percent": 83.3, "laser_percent": 67.6, "vision_percent": 0}
    assert measure_usage(log) == pytest.approx(shares, abs=0.1)

    card = show(SUMMARY, log).locator("section", has_text="Sensors in use")
    assert card.locator(".key").nth(1).locator("span").all_inner_texts() == [
        *("GPS + laser", "GPS", "laser")
    ]
    rejected = card.locator(".plot").first.evaluate("plot => plot.data[1]")
    assert (rejected["name"], rejected["base"], rejected["x"]) == ("Rejected", [10], [5])
    assert card.locator("tbody tr").all_inner_texts() == [
        "gps0\tposition\t150\t17\xa0%",
        "<b>0\todometry\t100\t0\xa0%",
    ]
