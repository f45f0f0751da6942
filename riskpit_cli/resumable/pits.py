"""A solve, a sweep or a tuning into an output folder."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from riskpit_cli.config import Config
from riskpit_cli.resumable.run import Run
from riskpit_cli.runs.specs import planned_specs, share_of
from riskpit_cli.runs.workers import Workers
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.store.collection import PITS
from riskpit_cli.store.folder import Results
from riskpit_cli.store.provenance import Recipes
from riskpit_cli.store.tuning import TUNED_WITH, StoredFits, tuning_checksum
from riskpit_cli.support.errors import Interrupted
from riskpit_cli.support.words import counted


class PitRun(Run):
    def __init__(self, config: Config, workers: Workers, overwrite: bool) -> None:
        super().__init__(config, workers, overwrite)
        self._folder = self._open(PITS)

    def solve(self) -> Results:
        return self.find([PitSpec.of(self._config.risk)], nested=False)

    def sweep(self, shard: tuple[int, int] | None = None) -> Results:
        """`shard` is (index from 1, count)."""
        specs, nested = planned_specs(self._config, self._auto_alphas), self._config.sweep.nested
        if shard:
            index, count = shard
            self._folder.header["shard"] = {"index": index, "count": count, "sweep": [spec.label for spec in specs]}
            specs = share_of(specs, nested, self._config.widths.pit is not None, index, count)
        return self.find(specs, nested)

    def tune(self, folds: int, sector_sizes: Sequence[float] | None) -> Results:
        """Each fit is stored when it is finished, and the fits are dropped once the pit is."""
        folder = self._folder
        checksum = tuning_checksum(self._config, folder.header["checksums"], folds, sector_sizes)
        fits = StoredFits(folder.folder, checksum, self._monitor)
        known = {pit.spec: pit for pit in folder.plans.values() if pit.details.get(TUNED_WITH) == checksum}
        if known:
            self._monitor.note("Nothing to tune: the tuned pit is stored and up to date")
            pit = next(iter(known.values()))
        else:
            pit = self._tuned_pit(folds, sector_sizes, fits)
            pit = replace(pit, details=pit.details | {TUNED_WITH: checksum})
        stream = Recipes(self._config, [pit.spec]).stamped([] if known else [pit], known)
        pits = self._collect(folder, [pit.spec], known, stream)
        fits.discard()
        return Results(folder.header, pits)

    def _tuned_pit(self, folds: int, sector_sizes: Sequence[float] | None, fits: StoredFits) -> Pit:
        from riskpit_cli.runs.tuning.choice import tune, tuned_pit

        try:
            return tuned_pit(self._mine, tune(self._mine, self._workers, folds, sector_sizes, fits), self._workers)
        except Interrupted:
            if fits.done:
                stored = counted(len(fits.done), "finished fit is", "finished fits are")
                self._monitor.warn(f"{stored} kept in {fits.path}. The same command goes on from here.")
            raise

    def find(self, specs: Sequence[PitSpec], nested: bool) -> Results:
        recipes = Recipes(self._config, specs, nested)
        known = recipes.reusable(list(self._folder.plans.values()))
        stream: Iterable[Pit] = ()
        if missing := self._missing(specs, known, "pit"):
            from riskpit_cli.runs.sweep import once_accepted, solve_pits
            from riskpit_cli.solvers.sectors import sectors_of

            if averse := next((spec for spec in missing if spec.is_averse), None):
                sectors_of(self._mine, averse)  # bad sectors must be refused before the neutral pit is stored
            stream = solve_pits(self._mine, specs, self._workers, nested, self._other_shells(specs) | known)
            if self._folder.holds_more_than(known.values()):
                stream = once_accepted(self._mine, missing, stream)
        return Results(self._folder.header, self._collect(self._folder, specs, known, recipes.stamped(stream, known)))

    def _other_shells(self, specs: Sequence[PitSpec]) -> dict[PitSpec, Pit]:
        """The revenue-factor pits that stay in the folder beside these. With a width, new ones must nest with them."""
        kept = () if self._overwrite else self._folder.plans.values()
        shells = (pit for pit in kept if pit.spec.factor is not None and pit.status != "interrupted")
        return {pit.spec: pit for pit in shells if pit.spec not in specs}

    def _auto_alphas(self, measure: str) -> Sequence[float]:
        remembered = self._folder.header["auto_alphas"]
        key = PitSpec(measure, per=self._config.risk.per if measure == "entropic" else None).label
        if key not in remembered:
            from riskpit_cli.runs.sweep import auto_alphas

            remembered[key] = list(auto_alphas(self._mine, measure, self._monitor))
        return remembered[key]
