"""The time limit and Ctrl-C, for the work that comes before any solver."""

import math
import threading
import time
from dataclasses import dataclass, field


class OutOfTime(Exception):
    """Raised by `Clock.check`; it ends as the status `stopped`."""


@dataclass
class Clock:
    deadline: float = math.inf
    interrupted: threading.Event = field(default_factory=threading.Event)

    def check(self) -> None:
        if self.interrupted.is_set() or time.monotonic() > self.deadline:
            raise OutOfTime
