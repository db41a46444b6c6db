"""The events that the loop sends to observers, such as `Filled` and `DayClosed`.

docs/events.md gives their order within a day.
"""

from steelyard.engine.events import *  # noqa: F403
