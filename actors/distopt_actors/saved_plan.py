"""A study's plan in its store, for a coordinator that has died together with the worker owner.

Ray's memory monitor kills both at once. The file is a pickle, so it is signed, with a key that
only the coordinator has.
"""

import hmac
import pickle
import secrets
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from distopt.runtime.plan import Plan, folder_of
from distopt.util.files import replacing

NAME = ".plan"


@dataclass(frozen=True)
class SavedPlan:
    store: str | None
    key: bytes

    @classmethod
    def of(cls, plan: Plan) -> "SavedPlan":
        return cls(plan.store, secrets.token_bytes(32))

    def write(self, plan: Plan) -> None:
        """Only for whoever holds the store. On a full disk the owner's copy has to do."""
        if self.store is not None:
            data = pickle.dumps(plan)  # a command's environment may hold secrets
            with suppress(OSError), replacing(self._path, private=True, durable=False) as draft:
                draft.write_bytes(self._signature(data) + data)

    def read(self) -> Plan | None:
        data = self._ours()
        return pickle.loads(data) if data else None

    def remove(self) -> None:
        with suppress(OSError):
            if self._ours():
                self._path.unlink()

    @property
    def _path(self) -> Path:
        assert self.store is not None
        return folder_of(self.store) / NAME

    def _ours(self) -> bytes | None:
        """A later run on the store may have written its own."""
        if self.store is not None:
            with suppress(OSError), self._path.open("rb") as file:
                signature, data = file.read(32), file.read()
                return data if hmac.compare_digest(signature, self._signature(data)) else None
        return None

    def _signature(self, data: bytes) -> bytes:
        return hmac.digest(self.key, data, "sha256")
