"""The warnings of a run, for its status, its result and its journal."""

from collections.abc import Hashable, Iterable
from contextlib import suppress

from distopt.errors import DistoptError
from distopt.store.records import WARNING
from distopt_actors.lifecycle import Lifecycle
from distopt_actors.recorder import Recorder


class WarningLog:
    def __init__(self, lifecycle: Lifecycle, recorder: Recorder) -> None:
        self._lifecycle, self._recorder = lifecycle, recorder
        self._texts: dict[Hashable, str] = {}

    @property
    def texts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._texts.values()))

    def warn(self, text: str, key: Hashable = None) -> None:
        """Once for each `key`, or else for each text."""
        if (key or text) not in self._texts:
            self._texts[key or text] = text
            if not self._lifecycle.closed.is_set():
                with suppress(DistoptError):
                    self._recorder.note(WARNING, text)

    def restore(self, texts: Iterable[str]) -> None:
        """Those that the journal holds already."""
        self._texts.update({text: text for text in texts})
