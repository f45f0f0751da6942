"""The pits, or the schedules, of an output folder while a run adds to them: what is kept, refused and outdated."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from riskpit_cli.runs.fingerprint import differences
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.store.folder import (
    OF_ALL_PITS,
    OF_ALL_SCHEDULES,
    OF_SOME_PLANS,
    PIT_FILES,
    Results,
    read_results,
    read_schedules,
    write_files,
)
from riskpit_cli.store.masks import MaskWriter
from riskpit_cli.store.provenance import better_pit, better_schedule
from riskpit_cli.store.restating import restated
from riskpit_cli.store.schedules import PHASE_TABLE, SCHEDULE_FILES, SETTINGS, StoredSchedules
from riskpit_cli.store.swap import OUTDATED
from riskpit_cli.support.errors import InputError
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

Plan = TypeVar("Plan", Pit, Schedule)
Header = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Kind(Generic[Plan]):
    """All that differs between the storing of pits and that of schedules."""

    noun: str
    files: tuple[str, str, str]
    """The summary, the blocks and the table."""
    of_all: tuple[str, ...]
    """The files that any change of the plans outdates."""
    read: Callable[[Path], tuple[Header, Sequence[Plan]] | None]
    image: Callable[[Header, Sequence[Plan], MaskWriter], dict[str, bytes]]
    """The content of `files`."""
    contents: Callable[[Plan], Hashable]
    """All that scores and exports take from a plan."""
    better: Callable[[Plan, Plan], Plan]
    """What to keep of a new plan and the stored one of its label."""
    restate: Callable[[Header, Sequence[Plan], Header], tuple[Header, Sequence[Plan]]]
    """A stored header and its plans under a new header's settings, if those can alter no plan."""


def _restated_schedules(header: Header, plans: Sequence[Schedule], new: Header) -> tuple[Header, Sequence[Schedule]]:
    stored = restated(StoredSchedules(header, plans), new)
    return stored.header, stored.schedules


PITS = Kind[Pit](
    "pit",
    PIT_FILES,
    OF_ALL_PITS,
    lambda folder: (stored.header, stored.pits) if (stored := read_results(folder)) else None,
    lambda header, pits, masks: Results(header, pits).files(masks),
    lambda pit: (pit.label, pit.packed, pit.judged_by),
    better_pit,
    lambda header, pits, _: (header, pits),
)
SCHEDULES = Kind[Schedule](
    "schedule",
    SCHEDULE_FILES,
    OF_ALL_SCHEDULES,
    lambda folder: (stored.header, stored.schedules) if (stored := read_schedules(folder)) else None,
    lambda header, schedules, _: StoredSchedules(header, schedules).files(),
    lambda schedule: schedule,
    better_schedule,
    _restated_schedules,
)


class Collection(Generic[Plan]):
    """Nothing is written until a plan is added, or `save` finds a change.

    A folder holds the plans of one mine, so those of other inputs are refused. With `overwrite`, the folder ends up
    with the expected labels alone, and the other kind's plans are set aside if they are of other inputs.
    """

    def __init__(self, folder: Path, header: Header, overwrite: bool, monitor: Monitor, kind: Kind[Any] = PITS) -> None:
        self.folder, self.overwrite, self._monitor = folder, overwrite, monitor
        self._kind: Kind[Plan] = kind
        self._stale: tuple[str, ...] = ()
        found = {each: self._of_these_inputs(each, header) for each in (PITS, SCHEDULES)}
        self._stored: tuple[Header, Sequence[Plan]] | None = found[kind]
        self._is_first = not (folder / kind.files[0]).exists() and any(found.values())
        """Whether the folder's exports are of the other kind's plans alone."""
        earlier, plans = kind.restate(*self._stored, header) if self._stored else ({}, ())
        self.plans: dict[str, Plan] = {plan.label: plan for plan in plans}
        self.header: Header = header | {"unfinished": list(earlier.get("unfinished", ()))}
        if kind is PITS:
            self.header["auto_alphas"] = dict(earlier.get("auto_alphas", {}))
        self._order, self._masks = list(self.plans), MaskWriter(header["block_count"])

    def holds_more_than(self, plans: Iterable[Plan]) -> bool:
        """Whether the folder has any finished result besides these plans, from whatever inputs."""
        if self._stored is None:
            return (self.folder / self._kind.files[0]).exists() or bool(self._stale)
        labels = {plan.label for plan in plans}
        return any(plan.label not in labels and plan.status != "interrupted" for plan in self._stored[1])

    def expect(self, labels: Sequence[str], done: Iterable[str] = ()) -> None:
        """Name the run's plans, and those of them that need no more work.

        They go last and in this order unless all are there, so that a resumed run orders them as a whole one does.
        """
        finished = set(done)
        if self.overwrite:
            self.plans = {label: plan for label, plan in self.plans.items() if label in finished}
        if self.overwrite or not self.plans.keys() >= set(labels):
            self._order = [*(label for label in self.plans if label not in labels), *labels]
        self.header["unfinished"] = [label for label in labels if label not in finished]

    def add(self, plan: Plan) -> None:
        """Take the plan in place of one with its label. An interrupted plan never displaces a better one."""
        label, earlier = plan.label, self.plans.get(plan.label)
        if plan.status != "interrupted":
            self.header["unfinished"] = [other for other in self.header["unfinished"] if other != label]
        self.plans[label] = plan if earlier is None else self._kind.better(plan, earlier)
        if self.plans[label] is earlier and plan.status == "interrupted":
            self._monitor.note(
                f"{label}: the stored {self._kind.noun} is no worse than the interrupted one, so it stays."
            )

    def save(self) -> None:
        """Store the plans, unless the folder has them already."""
        kind, plans = self._kind, [self.plans[label] for label in self._order if label in self.plans]
        header, stored = self._stored or ({}, ())
        if self._stored and list(stored) == plans and (self.folder / kind.files[2]).exists() and not self._stale:
            telling = ("unfinished", "auto_alphas", "shard")
            if all((header.get(key) or None) == (self.header.get(key) or None) for key in telling):
                return
        before, after = set(map(kind.contents, stored)), set(map(kind.contents, plans))
        outdated = self._stale + (() if self._stored and before == after else kind.of_all)
        if not (before <= after if self._stored else self._is_first):
            outdated += OF_SOME_PLANS
        files = kind.image(self.header, plans, self._masks)
        outdated += (PHASE_TABLE,) if (kind is SCHEDULES or self._stale) and PHASE_TABLE not in files else ()
        if moved := write_files(self.folder, files, outdated):
            self._monitor.note(
                f"The {kind.noun}s have changed, so {', '.join(moved)} moved to {self.folder / OUTDATED}"
            )
        self._stored, self._stale = (dict(self.header), plans), ()

    def _of_these_inputs(self, kind: Kind[Any], ours: Header) -> tuple[Header, Sequence[Any]] | None:
        """What the folder holds of one kind, if it was made from these inputs."""
        is_ours = kind is self._kind
        try:
            if (stored := kind.read(self.folder)) is None:
                return None
        except InputError:
            if is_ours and not self.overwrite:
                raise
            return None  # of the other kind, the commands that need them will say so
        header, plans = kind.restate(*stored, ours) if is_ours else stored
        ignored = {} if is_ours else {SETTINGS: ""}
        if not (changed := differences(ours["checksums"] | ignored, header["checksums"] | ignored)):
            return stored
        if plans and not self.overwrite:
            raise InputError(
                f"{self.folder}: holds {counted(len(plans), kind.noun)} made from other inputs (changed: {changed}). "
                f"Choose another --output, or pass --overwrite to {'discard them' if is_ours else 'set them aside'}."
            )
        if not is_ours:
            self._stale = (*kind.files, *kind.of_all, *OF_SOME_PLANS)
        return None
