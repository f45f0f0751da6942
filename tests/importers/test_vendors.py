"""The habits of mining packages."""

import numpy as np
import polars as pl
import pytest

from tests.importers.deposit import BLOCKS, CORNER, SIMULATED, SIZE, assert_same, text, turned
from tests.importers.exports import DATAMINE, EXPORTS, LEAPFROG, LEAPFROG_ROW, SIZED, SUBS, SURPAC_STRING


@pytest.mark.parametrize("vendor", EXPORTS)
def test_an_export_needs_no_flags(imported, vendor):
    model = imported(EXPORTS[vendor].replace("\n", "\r\n"))
    assert_same(model)
    assert model.model.grid.size == SIZE
    assert not model.warnings


@pytest.mark.parametrize("azimuth", [30, 117.5, 335])
def test_leapfrog_states_its_rotation(imported, azimuth):
    model = imported(text(LEAPFROG_ROW, turned(SUBS, azimuth), LEAPFROG.format(azimuth, 0)))
    assert_same(model, turned(BLOCKS, azimuth))
    assert model.model.frame.azimuth == azimuth


def test_a_tilted_model_is_refused(refused):
    assert "tilted" in refused(text(LEAPFROG_ROW, SUBS, LEAPFROG.format(0, 20)))


@pytest.mark.parametrize("local", [(0, 0, 0), CORNER])
def test_a_rotated_datamine_model_gets_world_coordinates(imported, local):
    rows = DATAMINE.with_columns(pl.col(axis) - CORNER[at] + local[at] for at, axis in enumerate("xyz"))
    row = "{ijk}," + SIZED + ",{},{},{},6,5,4,351000,7400000,1200,25,0,0,3,1,3".format(*local)
    head = "IJK,XC,YC,ZC,XINC,YINC,ZINC,DENSITY,CU,ROCK,XMORIG,YMORIG,ZMORIG,NX,NY,NZ,X0,Y0,Z0,"
    model = imported(text(row, rows, head + "ANGLE1,ANGLE2,ANGLE3,ROTAXIS1,ROTAXIS2,ROTAXIS3\n"))
    assert_same(model, turned(BLOCKS, 25))
    assert model.report["attributes"] == ["IJK", "DENSITY", "ROCK"]


def test_vulcans_world_coordinates_win_over_its_local_ones(imported):
    world = turned(BLOCKS, 20).with_columns(u=BLOCKS["x"] - CORNER[0], v=BLOCKS["y"] - CORNER[1])
    head = "xcentre,ycentre,zcentre,xworld,yworld,zworld,density,cu\n"
    assert_same(imported(text("{u},{v},{z},{x:.3f},{y:.3f},{z},{density},{cu}", world, head)), world, reach=0.01)


@pytest.mark.parametrize(
    "code", ["", "-", "NaN", "-99", "-999.0", "-9966699", "1e31", "-1.0E+30", "1.234e30", "#N/D", "outside"]
)
def test_each_packages_mark_for_no_grade_is_waste(imported, code):
    blank = BLOCKS["i"] == 4
    cells = BLOCKS.with_columns(cu=pl.when(blank).then(pl.lit(code)).otherwise(pl.col("cu").cast(pl.String)))
    model = imported(text("{x},{y},{z},{density},{cu}", cells, "X,Y,Z,SG,CU\n"))
    assert_same(model, BLOCKS.with_columns(cu=pl.col("cu") * ~blank))
    assert "blocks.csv:6:" in model.warnings
    assert "20 of 120" in model.warnings


def test_a_surpac_string_file_has_north_before_east(imported):
    assert_same(imported(SURPAC_STRING, "--grade", "cu=d1", "--density", "d2"))


def test_sgems_gives_the_grid_in_its_title(imported):
    head = "mine (6x5x4)\n12\n" + "".join(f"sgsim_cu__real{number}\n" for number in range(12))
    rows = text(" ".join(f"{{{name}}}" for name in SIMULATED) + " ", head=head)
    model = imported(rows, "--block-size", "12.5,10,8", "--origin", "351000,7400000,1200", "--density", 2.5)
    assert_same(model, BLOCKS.with_columns(tonnes=2500.0), SIMULATED)


@pytest.mark.parametrize(
    "name", ["CU{}", "CU {{{}}}", "cu_sim_{:02}", "Simu Cu[{:05}]", "Cu.{}", "S{}_CU", "Real_{:04}"]
)
def test_realisations_are_found_by_their_names_in_natural_order(imported, name):
    names = {column: name.format(number) for number, column in enumerate(SIMULATED, start=1)}
    BLOCKS.select("x", "y", "z", "tonnes", *sorted(SIMULATED)).rename(names).write_csv("cu.csv")
    assert_same(imported("cu.csv"), grades=SIMULATED)


@pytest.mark.parametrize("names", [("Cu_P10", "Cu_P50", "Cu_P90"), ("CU2021", "CU2022", "CU2023")])
def test_percentiles_and_years_are_not_realisations(imported, names):
    table = BLOCKS.select("x", "y", "z", "tonnes", "cu", **dict(zip(names, SIMULATED[1:], strict=False)))
    assert_same(imported(table))


def test_a_few_numbered_grades_are_doubted(imported):
    model = imported(BLOCKS.select("x", "y", "z", "tonnes", "cu", "cu1", "cu2", "cu3"))
    assert "--grade cu=" in model.warnings


def test_blocks_larger_than_the_chosen_size_are_cut(imported):
    west = (pl.col("i") < 2) & (pl.col("j") < 4)
    expected = BLOCKS.with_columns(
        pl.when(west).then(value).otherwise(name).alias(name) for name, value in (("tonnes", 2500.0), ("cu", 0.1))
    )
    large = f"{CORNER[0] + 12.5},{CORNER[1] + 20},{CORNER[2] + 16},25,40,32,80000,0.1,cover\n"
    rows = text(
        "{x},{y},{z},{dx},{dy},{dz},{tonnes},{cu},{rock}", SUBS.filter(~west), "x,y,z,dx,dy,dz,t,cu,rock\n" + large
    )
    model = imported(rows, "--block-size", "12.5,10,8", "--tonnage", "t")
    order = assert_same(model, expected)
    assert np.array_equal(model["rock"][order] == "cover", BLOCKS.select(west).to_series())


def test_blocks_called_air_weigh_nothing_on_request(imported):
    table = BLOCKS.select("x", "y", "z", "cu", rock=pl.when(pl.col("k") == 3).then(pl.lit("Air")).otherwise("rock"))
    assert "--air rock=Air" in imported(table, "--density", 2.5).warnings
    model = imported(table, "--density", 2.5, "--air", "rock=air")
    assert_same(model, BLOCKS.with_columns(tonnes=2500.0 * (pl.col("k") < 3)))
    assert not model.warnings


@pytest.mark.parametrize(("azimuth", "pitch"), [(0, 30), (100, 17.5), (350, 45), (270, 90)])
def test_a_level_leapfrog_model_bears_its_azimuth_plus_its_pitch(imported, azimuth, pitch):
    head = LEAPFROG.format(azimuth, 0).replace("pitch: 0", f"pitch: {pitch}")
    model = imported(text(LEAPFROG_ROW, turned(SUBS, azimuth + pitch), head))
    assert_same(model, turned(BLOCKS, azimuth + pitch))
    assert model.model.frame.azimuth == (azimuth + pitch) % 360


@pytest.mark.parametrize(
    ("start", "local", "world", "angle"),
    [
        ((0, 0, 0), (0, 0, 0), CORNER, 0),
        ((50, -20, 8), (50, -20, 8), CORNER, 0),
        (CORNER, CORNER, (0, 0, 0), 0),  # the fields of a rotation are there, and unused
        (CORNER, (0, 0, 0), CORNER, 0),  # exported in world coordinates
        (CORNER, (0, 0, 0), CORNER, 25),
    ],
)
def test_a_datamine_model_is_moved_to_its_world_origin_once(imported, start, local, world, angle):
    rows = turned(DATAMINE, angle).with_columns(pl.col(axis) - CORNER[at] + start[at] for at, axis in enumerate("xyz"))
    row = "{ijk}," + SIZED + ",{},{},{},6,5,4,{},{},{},{},3".format(*local, *world, angle)
    head = "IJK,XC,YC,ZC,XINC,YINC,ZINC,DENSITY,CU,ROCK,XMORIG,YMORIG,ZMORIG,NX,NY,NZ,X0,Y0,Z0,ANGLE1,ROTAXIS1\n"
    model = imported(text(row, rows, head))
    assert_same(model, turned(BLOCKS, angle))
    assert not model.warnings


def micromine(blocks, point, share, azimuth=0, turns=None):
    """Each row is at `share` of its block's size from the centre."""
    rows = turned(blocks.with_columns(pl.col(axis) + share * pl.col(f"d{axis}") for axis in "xyz"), azimuth)
    head = f"EAST,NORTH,RL,_EAST,_NORTH,_RL,SG,CU,ROCK\nR,R,R,F,F,F,F,F,C\n351000,12.5,7400000,10,1200,8,{point}\n"
    return text(SIZED, rows, head + (f"{turns},351000,7400000,1200\n" if turns else ""))


@pytest.mark.parametrize("blocks", [SUBS, BLOCKS.with_columns(dx=12.5, dy=10, dz=8)], ids=["sub-blocks", "whole"])
@pytest.mark.parametrize(("point", "share"), [("Centre", 0), ("Bottom-Left corner", -0.5), ("Top-Right", 0.5)])
@pytest.mark.parametrize("azimuth", [0, 120])
def test_micromine_says_which_point_of_a_block_its_rows_give(imported, blocks, point, share, azimuth):
    model = imported(micromine(blocks, point, share, azimuth, azimuth and f"{azimuth},0,0"))
    assert_same(model, turned(BLOCKS, azimuth))
    assert not model.warnings


@pytest.mark.parametrize(
    "save",
    [
        lambda line: line.replace(",", ";").replace(".", ","),
        lambda line: line.replace(",", "\t"),
        lambda line: line.replace(",", ", "),
        lambda line: '"' + line.replace(",", '","') + '"',
        lambda line: line + ",",
        lambda line: line + "," * (8 - line.count(",")),
    ],
    ids=["semicolons", "tabs", "spaces", "quotes", "trailing commas", "padded by a spreadsheet"],
)
def test_micromines_header_is_read_however_it_was_saved(imported, save):
    lines = micromine(SUBS, "Top-Right corner", 0.5, 120, "120,0,0").splitlines()
    assert_same(imported("\n".join(map(save, lines))), turned(BLOCKS, 120))


@pytest.mark.parametrize("more", [["ROCK", "AU"], ["AU", "ROCK"], ["ROCK"]])
@pytest.mark.parametrize("azimuth", [0, 120])
def test_micromines_grid_is_no_block_though_the_rows_are_as_wide(imported, more, azimuth):
    head = f"EAST,NORTH,RL,SG,CU,{','.join(more)}\nR,R,R,F,F,{','.join('F' * len(more))}\n"
    head += "351000,12.5,7400000,10,1200,8,Centre\n" + f"{azimuth},0,0,351000,7400000,1200\n" * bool(azimuth)
    row = "{x},{y},{z},{density},{cu}," + ",".join({"ROCK": "3", "AU": "{cu}"}[name] for name in more)
    assert_same(imported(text(row, turned(BLOCKS, azimuth), head)), turned(BLOCKS, azimuth))


def test_a_first_block_under_a_row_of_types_is_no_grid(imported):
    head = "EAST,NORTH,RL,SG,CU,AU,ROCK\nR,R,R,F,F,F,C\n"
    assert_same(imported(text("{x},{y},{z},{density},{cu},{cu},UPPER", head=head)))


def test_micromines_header_against_flags_and_rows(imported, refused):
    model = imported(micromine(SUBS, "Top-Right", 0.5), "--corner")
    assert_same(model)
    assert "--corner is not used" in model.warnings
    model = imported(micromine(SUBS, "Top-Right", 0.5, 120, "-120,0,0"))
    assert_same(model, turned(BLOCKS, 120))
    assert "do not fit the header's azimuth" in model.warnings
    assert "tilted" in refused(micromine(SUBS, "Centre", 0, 0, "0,15,0"))
