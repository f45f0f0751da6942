"""The finished tasks of a long run, kept in the output folder so that the same command goes on from them."""

import json
from collections import UserDict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from riskpit_cli.runs.fingerprint import digest
from riskpit_cli.store.lock import require_still_held
from riskpit_cli.support.errors import Interrupted
from riskpit_cli.support.files import replacing
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.version import __version__


@contextmanager
def resuming(path: Path, settings: object, monitor: Monitor) -> Iterator["StoredCheckpoints"]:
    """The tasks that earlier runs with these settings finished. A stop says that they are kept."""
    done = StoredCheckpoints(path, settings, monitor)
    try:
        yield done
    except Interrupted:
        if done:
            monitor.warn(f"what is finished is kept in {path}. The same command goes on from here.")
        raise


class StoredCheckpoints(UserDict[str, list]):
    """The file is replaced whole after each task. One from other `settings`, or a damaged one, is not used."""

    def __init__(self, path: Path, settings: object, monitor: Monitor) -> None:
        super().__init__()
        self.path, self._made_with = path, digest([__version__, settings])
        try:
            stored = json.loads(path.read_bytes())
            if stored["sha256"] != digest([stored["made_with"], stored["tasks"]]):
                raise ValueError("its checksum is wrong")
            if stored["made_with"] == self._made_with:
                self.data = stored["tasks"]
        except FileNotFoundError:
            pass
        except (OSError, ValueError, KeyError, TypeError):
            monitor.warn(f"{path}: damaged or unreadable, so it is not used.")

    def __setitem__(self, name: str, results: list) -> None:
        self.data[name] = results
        content = {"made_with": self._made_with, "sha256": digest([self._made_with, self.data]), "tasks": self.data}
        require_still_held(self.path.parent)
        with replacing(self.path) as draft:
            draft.write_bytes(json.dumps(content).encode())
