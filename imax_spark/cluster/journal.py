"""The steps that a run has finished, for a run that resumes it."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from imax_spark.cluster.files import Files
from imax_spark.cluster.files.inventory import find_damage, take_inventory
from imax_spark.log import warn


@dataclass(frozen=True)
class Journal:
    files: Files
    folder: str

    def remember(self, step: str, facts: Any, tables: Iterable[str] = ()) -> None:
        """Record a step, with the `tables` or other files that it left in the folder."""
        names = list(tables)
        inventory = take_inventory(self.files, self.folder, names) if names else {}
        content = json.loads(json.dumps({"facts": facts, "inventory": inventory}))
        entry = {"content": content, "checksum": _checksum(content)}
        draft = f"{self.folder}/{step}.draft"
        self.files.write_bytes(draft, json.dumps(entry).encode())
        self.forget(step)
        self.files.move(draft, self._path(step))

    def recall(self, step: str) -> Any:
        """Return the facts of a step, or None if it must be done, or done again."""
        if not self.files.exists(self._path(step)):
            return None
        content = _whole_content(self.files.read_bytes(self._path(step)))
        if content is None:
            self.discard(step, f"{step}.json is cut short or changed")
        elif damage := find_damage(self.files, self.folder, content["inventory"]):
            self.discard(step, damage)
        else:
            return content["facts"]
        return None

    def discard(self, step: str, damage: str) -> None:
        """Forget a step whose files are damaged, and say so."""
        warn(
            "scratch_damaged",
            f"The scratch files of an earlier run in {self.folder} are damaged: {damage}. "
            f"The step '{step}' is done again.",
        )
        self.forget(step)

    def forget(self, step: str) -> None:
        self.files.delete(self._path(step))

    def _path(self, step: str) -> str:
        return f"{self.folder}/{step}.json"


def _whole_content(stored: bytes) -> Any:
    try:
        entry = json.loads(stored)
        return entry["content"] if entry["checksum"] == _checksum(entry["content"]) else None
    except (ValueError, TypeError, KeyError):
        return None


def _checksum(content: Any) -> int:
    return zlib.crc32(json.dumps(content).encode())
