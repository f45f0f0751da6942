"""From formats and labels to files in the output folder."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

from riskpit_cli.drilling.results import Drilling
from riskpit_cli.exports import FORMATS
from riskpit_cli.exports.columns import Columns, block_columns, coded
from riskpit_cli.exports.shapes import Shape, shape_of
from riskpit_cli.mine.excavation import has_geometry
from riskpit_cli.mine.mine import Mine
from riskpit_cli.planning.phases import Phases
from riskpit_cli.planning.shells import Shells, choose_shells, pit_labelled
from riskpit_cli.runs.phases import phases_to_show
from riskpit_cli.scheduling.schedule import Schedule
from riskpit_cli.solvers.pit import Pit
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.studies.results import Study
from riskpit_cli.support.csvfiles import csv_bytes, write_excel_copy
from riskpit_cli.support.errors import InputError, suggest
from riskpit_cli.support.files import replacing
from riskpit_cli.support.monitor import Monitor
from riskpit_cli.support.words import counted

CODES = "export_codes.csv"


class Exported(NamedTuple):
    path: Path
    contents: str


class Chosen(NamedTuple):
    """What to export."""

    stored: Sequence[Pit]
    """All the folder's pits, which give the pit numbers and the phases."""
    pits: Sequence[Pit]
    schedules: Sequence[Schedule]
    by_name: bool
    drilling: Drilling | None = None

    @classmethod
    def among(
        cls, pits: Sequence[Pit], schedules: Sequence[Schedule], pit_labels: Sequence[str], labels: Sequence[str]
    ) -> "Chosen":
        """The pits and the schedules of these labels, or all of them if there is no label of either kind."""
        if not pit_labels and not labels:
            return cls(pits, pits, schedules, False)
        known = {schedule.label: schedule for schedule in schedules}
        for label in labels:
            if label not in known:
                raise InputError(f"--schedule {label}: the output folder has no such schedule. {suggest(label, known)}")
        named = [pit_labelled(label, pits, f"--pit {label}") for label in dict.fromkeys(pit_labels)]
        return cls(pits, named, [known[label] for label in dict.fromkeys(labels)], True)


def write_exports(
    mine: Mine,
    chosen: Chosen,
    formats: Sequence[str],
    monitor: Monitor,
    require_held: Callable[[Path], object],
    study_of: Callable[[Schedule], Study],
) -> list[Exported]:
    """Write export.FORMAT for each format. `require_held` confirms that the folder is still ours to write to."""
    exporter, files = _Exporter(mine, chosen, monitor, study_of), []
    writers = {name: exporter.writer(name) for name in dict.fromkeys(formats)}
    for name, write in writers.items():
        path = mine.config.output / f"export.{'sol' if name == 'minelib' else name}"
        with replacing(path) as draft:
            files.append(Exported(path, write(draft)))
            monitor.raise_if_stopped()
            require_held(path.parent)
        if name == "csv":
            write_excel_copy(path, monitor)
    if {"gslib", "vtk"} & set(formats) and (key := exporter.coded_columns[1]):
        with replacing(mine.config.output / CODES) as draft:
            draft.write_bytes(csv_bytes(key))
        files.append(Exported(mine.config.output / CODES, "the text that each code stands for"))
        write_excel_copy(mine.config.output / CODES, monitor)
    return files


class _Exporter:
    """What the formats share is worked out once. Each format's library is loaded only if it is asked for."""

    def __init__(self, mine: Mine, chosen: Chosen, monitor: Monitor, study_of: Callable[[Schedule], Study]) -> None:
        self.mine, self.monitor, self._study_of = mine, monitor, study_of
        self.stored, self.pits, self.schedules, self.by_name, self.drilling = chosen

    @cached_property
    def shells(self) -> Shells:
        return choose_shells(self.mine.config, self.stored) if self.stored else Shells({}, None)

    @cached_property
    def phases(self) -> Phases | None:
        return phases_to_show(self.mine, self.shells, bool(self.stored), self.schedules, self.monitor)

    @cached_property
    def columns(self) -> Columns:
        return block_columns(self.mine, self.stored, self.pits, self.schedules, self.shells, self.phases, self.monitor)

    @cached_property
    def coded_columns(self) -> tuple[Columns, list[dict[str, str | int]]]:
        return coded(self.columns)

    def writer(self, name: str) -> Callable[[Path], str]:
        """A function that writes the format and says what it wrote. Bad input is refused before any file is made."""
        if name not in FORMATS:
            raise InputError(f"--format {name}: there is no such format. {suggest(name, FORMATS)}")
        if name == "mps":
            from riskpit_cli.exports.mps import mps_writer

            return mps_writer(self.mine, self._spec(), self.monitor)
        if name == "minelib":
            from riskpit_cli.exports.minelib import write_solution

            schedule = self._one_schedule("--format minelib: a .sol file")
            return lambda path: write_solution(path, self.mine, schedule)
        if name == "xlsx":
            from riskpit_cli.exports.workbook import write_workbook

            study = self._study_of(self._one_schedule("--format xlsx: a workbook"))
            return lambda path: write_workbook(path, study)
        if name in ("dxf", "obj", "vtk") and not has_geometry(self.mine.model):
            raise InputError(
                f"--format {name}: the blocks of {self.mine.model.path} have no coordinates, so there is nothing to "
                "draw. Export csv, or import the model again with its .blocks file."
            )
        counts = {"pit": len(self.pits), "schedule": len(self.schedules)}
        plans = " and ".join(counted(count, kind) for kind, count in counts.items() if count)
        if name in ("dxf", "obj"):
            return lambda path: self._draw(name, path) + plans
        return lambda path: self._tabulate(name, path) + plans

    def _spec(self) -> PitSpec:
        if not self.by_name:
            return PitSpec.of(self.mine.config.risk)
        if len(self.pits) != 1:
            raise InputError(
                "--pit: an MPS file holds one model, for one pit. Give one --pit, or none for the config's `risk`."
            )
        (pit,) = self.pits
        if pit.details.get("nesting_cost"):
            self.monitor.warn(f"{pit.label}: the model is not nested, so its optimum is above the stored pit's.")
        return pit.spec

    def _one_schedule(self, holder: str) -> Schedule:
        """The only one, or else that of the config's `risk`."""
        own = [each for each in self.schedules if each.spec == PitSpec.of(self.mine.config.risk) and not self.by_name]
        if len(chosen := own or self.schedules) != 1:
            fix = "Name one with --schedule." if chosen or self.by_name else "Run `riskpit schedule` first."
            raise InputError(f"{holder} holds one schedule. {fix}")
        return chosen[0]

    def _draw(self, name: str, path: Path) -> str:
        from riskpit_cli.exports.drawings import write_dxf, write_obj
        from riskpit_cli.exports.holes import draw_holes

        holes = self.drilling if name == "dxf" and self.drilling and self.drilling.holes else None
        if name == "dxf":
            draw = partial(draw_holes, drilling=holes, model=self.mine.model) if holes else None
            write_dxf(path, self._shapes(), draw)
        else:
            write_obj(path, self._shapes())
        return "the planned holes, and " * bool(holes) + "the surfaces and bench outlines of "

    def _shapes(self) -> Iterator[Shape]:
        monitor, phases = self.monitor, {}
        if self.mine.config.widths.phase is not None and not self.by_name and self.phases is not None:
            phases = self.phases.pits()  # without a width, their walls are those of the shells
        with monitor.stage("Drawing surfaces", len(self.pits) + len(phases) + len(self.schedules)) as advance:
            for pit in self.pits:
                monitor.raise_if_stopped()
                if not pit.blocks:
                    monitor.warn(f"{pit.label}: the pit is empty, so it has nothing to draw.")
                yield shape_of(self.mine.network, pit.label, pit.mask)
                advance()
            for name, mined in phases.items():
                monitor.raise_if_stopped()
                yield shape_of(self.mine.network, name.replace(" ", "_"), mined)
                advance()
            for schedule in self.schedules:
                for period in range(1, int(schedule.periods.max(initial=0)) + 1):
                    monitor.raise_if_stopped()
                    mined = schedule.mask & (schedule.periods <= period)
                    yield shape_of(self.mine.network, f"p{period:02}_{schedule.label}", mined)
                advance()

    def _tabulate(self, name: str, path: Path) -> str:
        from riskpit_cli.exports.tables import write_csv, write_gslib
        from riskpit_cli.exports.vtk import write_vtk

        if name == "csv":
            write_csv(path, self.columns)
        elif name == "gslib":
            write_gslib(path, self.coded_columns[0])
        else:
            write_vtk(path, self.mine.model, self.coded_columns[0])
        return f"{self.mine.model.block_count:,} blocks with "
