"""Judges the battery by its voltage, with the drop under load added back."""

import math
from enum import IntEnum

from autonomy.control.airframe import Airframe
from autonomy.messages import NS_PER_S, BatteryState

LOW_VOLTS = 3.73
CRITICAL_VOLTS = 3.66
"""Of a lithium-polymer cell at rest: about 20 % and 9 % of its charge."""
SMOOTHING_S = 1.5


class Charge(IntEnum):
    GOOD, LOW, CRITICAL = range(3)


class BatteryGauge:
    def __init__(self, frame: Airframe) -> None:
        self.charge = Charge.GOOD
        """It never gets better."""
        self.cell_volts = math.nan
        self._cells, self._resistance = frame.battery_cells, frame.battery_resistance
        self._first_ns = self._last_ns = self._readings = 0

    def receive(self, reading: BatteryState) -> None:
        at_rest = reading.voltage + self._resistance * reading.current
        if not (self._cells and math.isfinite(at_rest)):
            return
        if not self._readings:
            self._first_ns, self.cell_volts = reading.stamp_ns, 0.0
        self._readings += 1
        elapsed = (reading.stamp_ns - self._last_ns) / NS_PER_S
        share = max(-math.expm1(-max(elapsed, 0.0) / SMOOTHING_S), 1 / self._readings)
        self.cell_volts += share * (at_rest / self._cells - self.cell_volts)
        self._last_ns = reading.stamp_ns
        if reading.stamp_ns - self._first_ns >= SMOOTHING_S / 2 * NS_PER_S:
            level = (self.cell_volts < LOW_VOLTS) + (self.cell_volts < CRITICAL_VOLTS)
            self.charge = max(self.charge, Charge(level))
