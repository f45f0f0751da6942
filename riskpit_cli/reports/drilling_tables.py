"""What holes and planning again are worth, as tables and in sentences."""

from collections.abc import Callable

from riskpit_cli.drilling.results import DOES_NOT_PAY, Drilling, Replanning, how_often
from riskpit_cli.reports.table import Table, amount, percent
from riskpit_cli.scoring.verdicts import UNCLEAR
from riskpit_cli.solvers.spec import spoken
from riskpit_cli.support.words import counted

Writer = Callable[[float], str]


def programme_table(drilling: Drilling, write: Writer = amount, unit: str = "") -> Table:
    """`write` gives money as text, in multiples of `unit`."""
    rows = [
        [
            f"{each.holes:,}",
            f"{each.metres:,.0f}",
            write(each.cost),
            write(each.gain),
            _interval(each.gain_low, each.gain_high, write),
            write(each.grid_gain),
            percent(each.share_of_perfect, 0),
            each.verdict,
        ]
        for each in drilling.programmes
    ]
    headings = ["holes", "metres", "cost", "gain", "95 % interval", "on a grid", "of perfect", "verdict"]
    title = f"What holes add to the {spoken(drilling.label)} pit, over {counted(drilling.truths, 'held-out scenario')}"
    return Table(title + f", in {unit}" * bool(unit), headings, rows, 0)


def hole_table(drilling: Drilling) -> Table:
    rows = [
        [hole.hole, *(f"{figure:,.1f}" for figure in (hole.x, hole.y, hole.z, hole.azimuth, hole.dip, hole.depth))]
        for hole in drilling.holes
    ]
    return Table("The holes, in order of choice", ["hole", "x", "y", "z", "azimuth", "dip", "depth"], rows)


def drilling_conclusion(drilling: Drilling, write: Writer = amount) -> str:
    programmes, most = drilling.programmes, f"Perfect information would add {write(drilling.perfect_gain)}."
    if not programmes:
        return f"Drilling does not pay: no ground that holes can reach would change the pit. {most}"
    if best := drilling.best:
        gain = f"{counted(best.holes, 'hole')} would add {write(best.gain)}"
        if not drilling.cost_per_metre:
            return f"Drilling pays if it costs under {amount(best.gain / best.metres)} a metre: {gain}. {most}"
        return f"Drilling pays: {gain}, for a cost of {write(best.cost)}. {most}"
    if all(each.verdict == DOES_NOT_PAY for each in programmes):
        return (
            f"Drilling does not pay: no programme gains {'its cost' if drilling.cost_per_metre else 'anything'}. {most}"
        )
    reasons = {each.reason for each in programmes}
    if "fitted on these scenarios" in reasons:
        return "Whether drilling pays cannot be told, because the held-out scenarios repeat those in sample."
    why = "" if any(reasons) else ", because the gain's interval takes in the cost"
    return (
        f"With {counted(drilling.truths, 'held-out scenario')} there are too few to tell whether drilling pays{why}. "
        f"Hold out more. {most}"
    )


def replanning_table(replanning: Replanning, write: Writer = amount, unit: str = "") -> Table:
    """`write` gives money as text, in multiples of `unit`. An averse schedule is judged on its own measure too."""
    averse, rows = replanning.statistics[0]["judged_by"] != "expected", []
    for row in replanning.statistics:
        against = [write(row["mean_difference"])]
        against += [_interval(row["mean_difference_low"], row["mean_difference_high"], write), row["mean_verdict"]]
        against += [row["measure_verdict"]] * averse
        rows.append([row["plan"], write(row["mean"]), *([""] * len(against) if row["plan"] == "fixed" else against)])
    headings = ["plan", "mean NPV", "gain", "95 % interval", "verdict", *["on its measure"] * averse]
    title = f"The {spoken(replanning.label)} schedule, planned again {how_often(replanning.every)}"
    title += f", over {counted(len(replanning.scenarios), 'unseen scenario')}"
    return Table(title + f", in {unit}" * bool(unit), headings, rows)


def replanning_conclusion(replanning: Replanning, write: Writer = amount) -> str:
    _, adaptive, perfect = replanning.statistics
    change, share = adaptive["mean_difference"], adaptive["relative_gain"]
    most = f"Perfect knowledge would add {write(perfect['mean_difference'])}."
    if not change:
        return f"Planning again leaves the mean NPV as it is. {most}"
    return (
        f"Planning again {'lowers' if change < 0 else 'raises'} the mean NPV by {write(abs(change))}"
        + (f", or {percent(abs(share))}" if share is not None else "")
        + (", but these scenarios cannot tell that from chance" if adaptive["mean_verdict"] == UNCLEAR else "")
        + f". {most}"
    )


def _interval(low: float | None, high: float | None, write: Writer) -> str:
    return "-" if low is None or high is None else f"{write(low)} to {write(high)}"
