"""Which columns are coordinates, and whether they are in degrees, wherever they are read."""

import itertools
import json

import numpy as np
import polars as pl
import pytest

import riskpit_cli
from riskpit_cli.drawings.files import Site
from riskpit_cli.drawings.outlines import read_outlines
from riskpit_cli.drawings.topography import ground_levels
from riskpit_cli.simulation.options import SimulationOptions
from riskpit_cli.simulation.samples import take_samples
from riskpit_cli.tables.names import find_coordinates

CELLS = np.array(list(itertools.product(range(2), range(3), range(2))))


def blocks(names, origin, size):
    return pl.DataFrame(np.array(origin) + CELLS * size, names.split(","), orient="row").with_columns(
        density=2.5, cu=pl.int_range(12) / 10
    )


@pytest.mark.parametrize(
    "names",
    [
        "ESTE_X,NORTE_Y,COTA_Z",
        "MGA94_51_Easting,MGA94_51_Northing,Elevation_AHD",
        "X_UTM_WGS84,Y_UTM_WGS84,Z",
        "EastingMGA,NorthingMGA,RL",
        "Coord_Este_PSAD56,Coord_Norte_PSAD56,Cota",
    ],
)
def test_names_that_add_a_grid_or_a_letter(names):
    assert find_coordinates(names.split(",")[::-1]) == tuple(names.split(","))
    model = riskpit_cli.import_model(blocks(names, (1005, 2005, 305), 10))
    assert model.numbers("tonnage").sum() == 30_000


@pytest.mark.parametrize(
    "names", ["slope_east,slope_north,z", "size_x,size_y,size_z", "x_1,y_1,z_1", "east_mga,north_local,z"]
)
def test_names_that_are_no_coordinates(names):
    assert find_coordinates(names.split(",")) is None


@pytest.mark.parametrize("names", ["x,y,z", "lon,lat,z", "X (deg),Y (deg),z"])
def test_blocks_and_samples_in_degrees_are_refused(names):
    table = blocks(names, (-70.51, -33.22, 300), (1e-4, 1e-4, 10))
    with pytest.raises(riskpit_cli.InputError, match=r"degrees.*UTM zone 19S"):
        riskpit_cli.import_model(table)
    with pytest.raises(riskpit_cli.InputError, match=r"degrees.*UTM zone 19S"):
        riskpit_cli.simulate(table, block_size=10)


@pytest.mark.parametrize(
    ("names", "origin", "size"),
    [
        ("x,y,z", (24.5, 11.5, 0), 1),
        ("x,y,z", (50, 50, 0), 0.25),
        ("x,y,z", (0, 0, 0), 0.01),
        ("x (m),y (m),z", (50, 50, 0), 0.05),
    ],
)
def test_small_local_grids_are_no_degrees(names, origin, size):
    model = riskpit_cli.import_model(blocks(names, origin, size), block_size=size)
    assert model.numbers("tonnage")[0] == pytest.approx(2.5 * size**3)


def test_steep_holes_on_a_small_grid_are_no_degrees():
    depths = np.tile(np.arange(20.0), 2)
    east = np.repeat([20, 25], 20) + depths / 100
    samples = pl.DataFrame({"hole": ["A"] * 20 + ["B"] * 20, "x": east, "y": east, "z": -depths, "cu": depths})
    assert len(take_samples(samples, SimulationOptions(), riskpit_cli.Monitor()).points) == 40


def test_drawings_in_degrees_are_refused(tmp_path):
    site, monitor = Site(np.array([0.0, 500]), np.array([0.0, 500]), 1), riskpit_cli.Monitor()
    ring = [[24.51, 11.22], [24.52, 11.22], [24.52, 11.23], [24.51, 11.22]]
    (tmp_path / "lease.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    with pytest.raises(riskpit_cli.InputError, match="degrees"):
        read_outlines(tmp_path / "lease.geojson", None, site, "config", monitor)
    for header in ("x,y,z", "Longitude,Latitude,Elevation"):
        (tmp_path / "ground.csv").write_text("\n".join([header, *(f"{x},{y},300" for x, y in ring)]))
        with pytest.raises(riskpit_cli.InputError, match="degrees"):
            ground_levels(tmp_path / "ground.csv", site.east, site.north, 1, monitor)
