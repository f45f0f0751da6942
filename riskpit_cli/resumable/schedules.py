"""A run that solves schedules into an output folder, with the shells that their phases need."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from riskpit_cli.config.schedule import ScheduleSettings
from riskpit_cli.resumable.run import Run
from riskpit_cli.runs.specs import RECIPE, Alphas, final_pit_of, schedule_specs, shells_to_solve
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.store.collection import PITS, SCHEDULES, Collection
from riskpit_cli.store.folder import Results
from riskpit_cli.store.opening import earlier_schedule
from riskpit_cli.store.provenance import HORIZON, Recipes, is_of_problem, is_reusable, schedule_recipe
from riskpit_cli.store.schedules import StoredSchedules
from riskpit_cli.support.clock import Clock

if TYPE_CHECKING:
    from riskpit_cli.mine.mine import Mine


class ScheduleRun(Run):
    def solve(self, alphas: Alphas, measure: str | None) -> Results:
        folder = self._open(SCHEDULES)  # a folder of other inputs is refused before `auto` does any work
        return self.find(schedule_specs(self._config, self._model, alphas, measure, self._auto), folder)

    def find(self, specs: Sequence[PitSpec], folder: Collection[Schedule] | None = None) -> Results:
        config, folder, pits = self._config, folder or self._open(SCHEDULES), list[Pit]()
        clock = Clock(self._monitor, config.solver.time_limit)
        if config.schedule and config.schedule.follows_pits:
            if self._add_shells(of_pits := self._open(PITS), clock):
                folder = self._open(SCHEDULES)
            pits = list(of_pits.plans.values())
        recipe = schedule_recipe(config, pits, earlier := earlier_schedule(config))
        for schedule in folder.plans.values():
            self._confirm_horizon(schedule, recipe, pits)
        held = [schedule for schedule in folder.plans.values() if is_of_problem(schedule, recipe)]
        known = [schedule.spec for schedule in held if schedule.spec in specs and is_reusable(schedule, recipe)]
        missing = self._missing(specs, known, "schedule")
        stream = self._solved(missing, pits, held, recipe, clock, earlier) if missing else ()
        return Results.of(None, StoredSchedules(folder.header, self._collect(folder, specs, known, stream)))

    def _solved(
        self,
        specs: Sequence[PitSpec],
        pits: Sequence[Pit],
        held: Sequence[Schedule],
        recipe: dict[str, Any],
        clock: Clock,
        earlier: Schedule | None,
    ) -> Iterator[Schedule]:
        """They follow the phases of the `held` schedules of this problem, so that all of them can be compared."""
        from riskpit_cli.runs.phases import phases_of, phases_to_schedule
        from riskpit_cli.runs.schedules import solve_schedules

        phases = phases_of([earlier] if earlier else held)
        if phases is None and self._config.schedule and self._config.schedule.unit == "bench_phase":
            phases = phases_to_schedule(self._checked_mine(), pits, self._workers, clock)
        for schedule in solve_schedules(self._mine, specs, pits, self._workers, phases, clock.elapsed, held, earlier):
            yield replace(schedule, details=schedule.details | {RECIPE: recipe})

    def _add_shells(self, folder: Collection[Pit], clock: Clock) -> bool:
        """Store the shells that bench-phases need, beside the folder's pits. Returns whether any were lacking."""
        pits = list(folder.plans.values())
        if not (specs := shells_to_solve(self._config, pits, folder.header["unfinished"])):
            return False
        from riskpit_cli.runs.shells import solve_shells

        folder.overwrite = False  # the pits of these inputs stay
        shells = solve_shells(self._checked_mine(), specs, pits, self._workers, clock)
        labels = [
            pit.label for pit in self._collect(folder, specs, (), Recipes(self._config, specs).stamped(shells, {}))
        ]
        self._monitor.raise_if_stopped()
        folder.expect(labels, labels)  # those that there was no time for are not owed
        folder.save()
        return True

    def _checked_mine(self) -> "Mine":
        """The mine, once it is known that it can be scheduled, so that no time is lost on shells and phases."""
        from riskpit_cli.scheduling.requirements import check_settings

        check_settings(self._mine, self._config.schedule or ScheduleSettings())
        return self._mine

    def _confirm_horizon(self, schedule: Schedule, recipe: dict[str, Any], pits: Sequence[Pit]) -> None:
        """Mark a schedule whose default periods ignored the sinking rate as of this problem, if they were right."""
        if HORIZON in recipe and HORIZON not in (stored := schedule.details.get(RECIPE, {})):
            from riskpit_cli.mine.horizon import period_count

            final_pit = final_pit_of(self._config, pits)
            if schedule.period_count == period_count(self._mine, self._monitor, final_pit.mask if final_pit else None):
                stored[HORIZON] = recipe[HORIZON]

    def _auto(self, measure: str) -> Sequence[float]:
        from riskpit_cli.runs.sweep import auto_alphas

        return auto_alphas(self._mine, measure, self._monitor)
