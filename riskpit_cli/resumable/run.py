"""What the runs of pits and of schedules share."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

from riskpit_cli.config import Config
from riskpit_cli.model import open_model
from riskpit_cli.runs.fingerprint import differences, input_checksums
from riskpit_cli.runs.workers import Workers
from riskpit_cli.solvers.pit import merged_warnings
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.store.collection import PITS, Collection, Kind, Plan
from riskpit_cli.store.provenance import header_of, schedule_header_of
from riskpit_cli.support.errors import InputError, Interrupted
from riskpit_cli.support.words import counted

if TYPE_CHECKING:
    from riskpit_cli.mine.mine import Mine


class Run:
    """With `overwrite`, the folder ends up with this run's plans alone, and with no others of other inputs."""

    def __init__(self, config: Config, workers: Workers, overwrite: bool) -> None:
        self._config, self._workers, self._monitor, self._model = config, workers, workers.monitor, open_model(config)
        self._overwrite = overwrite
        self._checksums: dict[str, str] = {}
        """Of the inputs, when the folder was opened."""

    def _open(self, kind: Kind[Plan]) -> Collection[Plan]:
        try:
            header = header_of(self._config, self._model)
            self._checksums = self._checksums or header["checksums"]
            header = header if kind is PITS else schedule_header_of(self._config, header)
            return Collection(self._config.output, header, self._overwrite, self._monitor, kind)
        except InputError:
            _ = self._mine  # faults in the inputs come first, since --overwrite would not mend them
            raise

    def _missing(self, specs: Sequence[PitSpec], known: Iterable[PitSpec], noun: str) -> list[PitSpec]:
        """The specs that are still to be solved. The user is told of the others."""
        missing = [spec for spec in specs if spec not in known]
        if not missing:
            self._monitor.note(
                f"Nothing to solve: {counted(len(specs), f'{noun} is', f'{noun}s are')} stored and up to date"
            )
        elif done := len(specs) - len(missing):
            self._monitor.note(f"Resuming: {done} of {len(specs)} {noun}s are stored and up to date")
        return missing

    def _collect(
        self, folder: Collection[Plan], specs: Sequence[PitSpec], known: Iterable[PitSpec], stream: Iterable[Plan]
    ) -> list[Plan]:
        """Store each plan of the stream. Returns those of `specs` that were `known` or have been found."""
        found = {spec.label for spec in known}
        folder.expect([spec.label for spec in specs], found)
        if len(found) == len(specs):
            folder.save()
        with suppress(Interrupted):
            for plan in stream:
                found.add(plan.label)
                folder.add(plan)
                folder.save()
        if specs and not found:
            raise Interrupted
        plans = [folder.plans[spec.label] for spec in specs if spec.label in found]
        for warning in merged_warnings(plans):
            self._monitor.warn(warning)
        return plans

    @cached_property
    def _mine(self) -> "Mine":
        from riskpit_cli.mine.mine import open_mine

        mine = open_mine(self._config, self._monitor, self._model)
        if changed := differences(self._checksums, input_checksums(self._config, self._model)):
            raise InputError(f"{self._config.place()}: a file of {changed} changed while riskpit read it. Run again.")
        return mine
