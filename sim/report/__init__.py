"""A run's report: one HTML page that opens offline."""

from sim.report.cutaway import WorldPreview
from sim.report.page import write_report

__all__ = ["WorldPreview", "write_report"]
