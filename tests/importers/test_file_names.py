"""What the name of a file says of the grade in it."""

from pathlib import Path

import pytest

from riskpit_cli.importers.elements import element_of, element_of_file
from tests.importers.deposit import BLOCKS

NONE = "demo mode deco cook cosimulation nickelodeon open_cut santa_fe model_pt2 acme_co_blocks cu_au DemoModel"
NAMED = {"cu": "cu Cu_01 cusim3 simCu zone1_cu mina_cobre NorthCopper cut_01", "fe": "fe fe_sim_2", "u3o8": "U3O8_1"}


def test_only_a_whole_word_names_an_element():
    expected = dict.fromkeys(NONE.split()) | {name: key for key, names in NAMED.items() for name in names.split()}
    assert {name: element_of_file(Path(f"{name}.csv")) for name in expected} == expected
    assert [element_of(column) for column in ("demo", "MODE", "Ley de Mo")] == [None, None, "mo"]


@pytest.mark.parametrize(
    ("files", "grades", "scenarios"),
    [("demo", ["grade"], 1), ("demo other", ["grade"], 2), ("zone1_cu zone1_au", ["au", "cu"], 1)],
)
def test_files_are_named_and_grouped_by_those_words(imported, files, grades, scenarios):
    for number, name in enumerate(files.split(), start=1):
        BLOCKS.select("x", "y", "z", "density", grade=f"cu{number}").write_csv(f"{name}.csv")
    model = imported(*(f"{name}.csv" for name in files.split())).model
    assert set(grades) <= {*model.scenario_names, *model.attribute_names}
    assert model.scenario_count == scenarios
