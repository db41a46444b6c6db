"""report.html: one file that works offline, for a run or for a study."""

from steelyard.report.run import run_report
from steelyard.report.study import study_report

__all__ = ["run_report", "study_report"]
