"""Problems as data. The nodes log them and the replay counts them."""

from collections import Counter
from typing import NamedTuple


class Event(NamedTuple):
    kind: str
    message: str
    is_warning: bool = True


class Events:
    """Counts by kind, and the newest message of each. Kinds are few, so both stay small."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._untaken: dict[str, Event] = {}
        #: By the kind of a health warning: its real cause, where the inputs have shown one.
        self.causes: dict[str, str] = {}

    def warn(self, kind: str, message: str, count: int = 1) -> None:
        self.counts[kind] += count
        self._untaken[kind] = Event(kind, message)

    def note(self, kind: str, message: str) -> None:
        self.counts[kind] += 1
        self._untaken[kind] = Event(kind, message, is_warning=False)

    def explain_empty(self, topic: str, message: str) -> None:
        """Why this topic may have given no sighting, although landmarks are in view."""
        self.causes[f"empty {topic}"] = message

    def take(self) -> list[Event]:
        """The newest event of each kind since the last call."""
        events, self._untaken = list(self._untaken.values()), {}
        return events
