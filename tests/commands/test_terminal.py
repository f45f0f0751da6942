"""What the commands print: little, each thing once, and in people's words."""

import json
import re

import numpy as np
import pytest

from riskpit_cli.scoring.verdicts import UNCLEAR, compare
from riskpit_cli.solvers.spec import NEUTRAL, PitSpec
from riskpit_cli.support.words import command_line
from tests.planning.deposit import Deposit


def tables_in(result):
    return len(re.findall(r"(?m)^-+(  -+)+$", result.stdout))


def test_the_example_is_told_in_seventy_lines_with_each_warning_once(riskpit, tmp_path):
    config = tmp_path / "config.yaml"
    riskpit("example", tmp_path)
    runs = [riskpit(*words, config) for words in (["sweep"], ["evaluate", "--out-of-sample", "--"], ["report"])]
    lines = [line for run in runs for line in run.output.splitlines() if not line.startswith("Compiling")]
    assert len(lines) <= 70
    said = [line for run in runs for line in run.stderr.splitlines() if not line.startswith("Compiling")]
    assert any(line.startswith("warning:") for line in said) and len(said) == len(set(said))
    assert [tables_in(run) for run in runs] == [1, 1, 1]
    assert all(run.stdout.splitlines()[-1].startswith("Next: ") for run in runs)
    assert "entropic 0.05 per million" in runs[0].stdout and not re.search(r"\(s\)|_per_", "\n".join(lines))
    assert "too few effective scenarios" in runs[1].stdout


def test_verbose_adds_the_other_tables_and_the_labels(riskpit, tmp_path):
    config = Deposit(tmp_path).config
    solved = riskpit("sweep", config, "--measure", "cvar", "--alphas", "0.5", "--verbose", "--set", "solver.gap=0.01")
    assert tables_in(solved) == 2 and "cvar_0.5" in solved.stdout and "cvar_0.5: " in solved.stderr
    assert solved.stdout.endswith("--set solver.gap=0.01 --out-of-sample\n")
    assert tables_in(riskpit("evaluate", config, "--verbose")) == 4
    assert "cvar_0.5" in json.loads(riskpit("evaluate", config, "--json").stdout)["reasons"]
    assert "model's side" not in riskpit("report", config).stderr
    assert "model's side" in riskpit("report", config, "--verbose").stderr


@pytest.mark.parametrize(
    ("spec", "count", "unseen", "reason"),
    [
        (NEUTRAL, 5, True, "too few scenarios"),
        (NEUTRAL, 20, False, "fitted on these scenarios"),
        (PitSpec("cvar", 0.95), 20, True, "too few effective scenarios"),
    ],
)
def test_a_wholly_positive_interval_without_a_verdict_has_its_reason(spec, count, unseen, reason):
    others = np.arange(count, dtype=float)
    found = compare(spec, others + 5, others, np.full(count, 1 / count), unseen)
    assert found.low > 0 and (found.verdict, found.reason) == (UNCLEAR, reason)


@pytest.mark.parametrize(
    ("spec", "name"),
    [
        (PitSpec("entropic", 0.05, 1e6), "entropic 0.05 per million"),
        (PitSpec("entropic", 2, 1000, dependence="sectors", sector_size=50), "entropic 2 per thousand in 50 m sectors"),
        (PitSpec("entropic", 2, 500), "entropic 2 per 500"),
        (PitSpec("cvar", 0.9), "CVaR 0.9"),
    ],
)
def test_levels_are_named_as_people_say_them(spec, name):
    assert spec.name == name


def test_a_hint_quotes_a_path_with_spaces_so_that_every_shell_reads_it():
    assert command_line("solve", "my mine/config.yaml") == 'riskpit solve "my mine/config.yaml"'


def test_escape_codes_in_names_do_not_reach_the_terminal(riskpit, tmp_path):
    blocks, log = tmp_path / "blocks.csv", tmp_path / "log"
    rows = "".join(f"{x},{y},{z},2.7,1,{x}\n" for x in (5, 15) for y in (5, 15) for z in (5, 15))
    blocks.write_text(f"x,y,z,density,cu,\x1b]0;title\x07\x9b2Jnote\n{rows}", encoding="utf-8")
    done = riskpit("import", blocks, "-o", tmp_path / "model.h5", "--verbose", "--log-file", log)
    refused = riskpit("solve", tmp_path / "\x1b[2Jabsent.yaml", "--log-file", log, code=2)
    assert "\\x1b" in refused.stderr
    assert not re.search("[\x1b\x07\x9b]", done.output + refused.output + log.read_text("utf-8"))


def test_report_does_not_repeat_the_table_of_evaluate(riskpit, deposit):
    deposit.write_text(deposit.read_text() + "schedule: {periods: 2, discount_rate: 0.1, gap: 0.2}")
    riskpit("schedule", deposit, "--alphas", "0")
    evaluated, reported = (riskpit(command, deposit) for command in ("evaluate", "report"))
    assert (tables_in(evaluated), tables_in(reported)) == (1, 0)
    assert "schedule" in reported.stdout
