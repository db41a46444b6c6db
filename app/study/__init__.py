"""Studies: many runs from one file, and the tests that say which differences are luck."""

from steelyard.study.folder import StudyResult
from steelyard.study.runner import run_study

__all__ = ["StudyResult", "run_study"]
