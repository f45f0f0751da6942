"""What designed phases take, and what they are worth against even phases of the shells.

    python -m benchmarks.phases CONFIG [--set KEY=VALUE] [--against FOLDER] [--design-only]

The config must have `unit: bench_phase`. FOLDER holds a schedule of the same mine, whose phases are then the rival.
"""

import argparse
import time

import riskpit_cli
from riskpit_cli.mine.mine import open_mine
from riskpit_cli.planning.phases import choose_phases, phase_shapes
from riskpit_cli.planning.shells import choose_shells
from riskpit_cli.runs.phases import phases_of, phases_to_schedule
from riskpit_cli.runs.shells import solve_shells
from riskpit_cli.runs.specs import shells_to_solve
from riskpit_cli.runs.workers import Workers
from riskpit_cli.scheduling.planner import plan_schedule
from riskpit_cli.solvers.spec import NEUTRAL
from riskpit_cli.support.clock import Clock


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config")
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--against")
    parser.add_argument("--design-only", action="store_true")
    options, workers = parser.parse_args(), Workers()
    config = riskpit_cli.load_config(options.config, options.set)
    mine, limit = open_mine(config), config.solver.time_limit
    clock, began = Clock(workers.monitor, limit), time.process_time()
    shells = list(solve_shells(mine, shells_to_solve(config, []), [], workers, clock))
    print(f"{len(shells)} shells: {clock.elapsed:.1f} s, {time.process_time() - began:.1f} s of CPU")
    designed = phases_to_schedule(mine, shells, workers, clock)
    cut = ", cut short" * designed.cut_short
    print(f"with the phases: {clock.elapsed:.1f} s, {time.process_time() - began:.1f} s of CPU{cut}")
    if options.against:
        rival = phases_of(riskpit_cli.load_results(options.against).schedules)
    else:
        count = len(designed.labels)
        even = ("widths.phase=null", "schedule.unit=block", "schedule.lead=null", f"schedule.phases={count}")
        plain = open_mine(riskpit_cli.load_config(options.config, [*options.set, *even]))
        rival = choose_phases(plain, choose_shells(plain.config, shells), workers.monitor)
    for name, phases in (("designed", designed), (options.against or "even", rival)):
        shapes = phase_shapes(mine, phases)
        narrow = sum(shape.get("narrow_rock", 0) for shape in shapes) / mine.valuer.tonnage[phases.numbers > 0].sum()
        line = f"{name}: pieces {[shape['pieces'] for shape in shapes]}, {100 * narrow:.1f} % narrow"
        if not options.design_only:
            plan = plan_schedule(mine, config.schedule, NEUTRAL, Clock(workers.monitor, limit), phases=phases.numbers)
            line += f", NPV {plan.objective / 1e6:,.1f} million, gap {100 * plan.gap:.2f} %"
        print(line)


if __name__ == "__main__":
    main()
