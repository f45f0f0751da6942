"""Drill-hole databases with the faults that real ones have."""

import csv
import shlex
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import riskpit_cli
from riskpit_cli.simulation.drillholes.meanings import Meaning, meaning_of
from riskpit_cli.tables import SourceTable

COLLAR = "hole,x,y,z\nA1,1000,2000,300\nA2,1060,2000,300\n"
SURVEY = "hole,depth,azimuth,dip\nA1,0,90,-60\nA2,0,90,-60\n"
ASSAY = "hole,from,to,cu\nA1,0,50,0.5\nA1,50,100,0.7\nA2,0,50,0.2\nA2,50,100,0.4\n"
FIRST = pytest.approx([1012.5, 2000, 278.349], abs=1e-3)


@pytest.fixture
def composite(tmp_path, monkeypatch):
    """Composite tables given as text. The result's `said` holds the warnings."""
    monkeypatch.chdir(tmp_path)

    def run(assay=ASSAY, collar=COLLAR, survey=SURVEY, **flags):
        for name, text in (("collar", collar), ("survey", survey), ("assay", assay)):
            Path(f"{name}.csv").write_text(text or "", encoding="utf-8")
        monitor = riskpit_cli.Monitor()
        tables = {"collar": "collar.csv", "survey": survey and "survey.csv"}
        made = riskpit_cli.composite("assay.csv", **tables, output="c.csv", monitor=monitor, **flags)
        object.__setattr__(made, "said", "\n".join(monitor.warnings))
        return made

    return run


def balance(made):
    return {row.grade: (row.composite_length, round(row.composite_mean, 5)) for row in made.balance}


def with_columns(table, header, *cells):
    first, *rows = table.splitlines()
    cells = cells * len(rows) if len(cells) == 1 else cells
    return "\n".join([f"{first},{header}", *(f"{row},{cell}" for row, cell in zip(rows, cells, strict=True))]) + "\n"


def changes(*columns):
    return pl.read_csv("c.changes.csv", schema_overrides={"was": pl.String}).select(columns).rows()


@pytest.mark.parametrize("name", ["density", "BD_tonnes_m3", "Cu_Recovery", "RQD (%)", "MagSus", "Vp (m/s)"])
def test_unassayed_rock_has_no_metal_and_unknown_properties(composite, name):
    assay = f"hole,from,to,cu,{name}\nA1,0,50,,2.6\nA1,50,100,0.8,2.8\nA2,0,25,,2.6\nA2,50,100,0.4,2.8\n"
    assert balance(composite(assay, unassayed="zero", length=100)) == {"cu": (200, 0.3), name: (175, 2.71429)}
    assert "gaps and unassayed intervals of 100 m" in composite(assay).said


def test_a_name_given_to_a_column_says_whether_it_is_a_grade(composite):
    assay = "hole,from,to,G1,D1\nA1,0,50,1,2\nA1,50,100,,\n"
    made = composite(assay, unassayed="zero", grade=["G1", "density=D1"])
    assert balance(made) == {"G1": (100, 0.5), "density": (50, 2)}
    assert "no 0 for D1" in composite(assay.replace("G1", "cu"), unassayed="zero").said


def test_a_density_of_zero_or_less_is_no_measurement(composite):
    made = composite(with_columns(ASSAY, "SG", 2.6, 0, -1, 2.8), below_detection="half")
    assert balance(made)["SG"] == (100, 2.7)


@pytest.mark.parametrize(
    ("meaning", "names"),
    [
        (Meaning.GRADE, "Cu;CuT;AUFA;Au_ppm;K;Y;Y_ppm;In (ppm);As;SiO2;Fe_wt%;S_pct;TREO;Ley;Nd2O3;Au (g/m3);Te;Mn"),
        (Meaning.DENSITY, "SG;Densidad;BD_tonnes_m3;BulkDensity;Dry (t/m3);SG_meas;DENS;sg_pulp"),
        (Meaning.PROPERTY, "Recovery;Au_rec;CoreRecovery_pct;RQD;Mag_Sus;Wt_kg;Au_weight_g;Weight;Moisture;BWi;LOI;pH"),
        (Meaning.ANGLE, "AZ;Azimuth_MGA;Dip;collar_dip;Incl;Alpha"),
        (Meaning.POSITION, "Mid_X;Elevation;RL;Longitude;Depth;MidDepth;Easting"),
        (Meaning.ID, "SampleID;SAMPNO;Sample;OBJECTID;LABJOBNO;Batch_No;Certificate;Assay_ID;FID"),
    ],
)
def test_what_columns_hold(meaning, names):
    tables = {name: SourceTable(Path("t"), pl.DataFrame({name: [1.0]})) for name in names.split(";")}
    assert {name: meaning_of(table, name) for name, table in tables.items()} == dict.fromkeys(tables, meaning)


def test_angles_coordinates_and_ids_are_never_grades(composite):
    assay = with_columns(ASSAY, "X,Y,Z,Y (ppm),SampleNumber,Azimuth,Dip", "1,2,-3,4,5,270,-10")
    made = composite(assay)
    assert list(balance(made)) == ["cu", "Y (ppm)"]
    assert made.points[0] == FIRST
    with pytest.raises(riskpit_cli.InputError, match="'Dip', which is an angle"):
        composite(assay, grade="Dip")


@pytest.mark.parametrize(
    "tables",
    [
        {"assay": with_columns(ASSAY, "az,dip", "90,60")},
        {"assay": with_columns(ASSAY, "az,dip", "90,-60", ",", "90,-60", "90,-60")},
        {"assay": with_columns(ASSAY, "az,dip", "90,60"), "survey": SURVEY.replace("A1,0,90,-60\n", "")},
        {"collar": with_columns(COLLAR, "collar_azimuth,collar_dip", "90,-60")},
        {"collar": with_columns(COLLAR, "NAT_Azi,CollarDip (deg)", "90,60")},
    ],
)
def test_angles_beside_the_collars_or_the_assays(composite, tables):
    made = composite(**{"survey": None} | tables)
    assert made.points == pytest.approx(composite().points)
    assert made.points[0] == FIRST
    assert list(balance(made)) == ["cu"]


def test_planned_holes_are_collars_that_need_no_survey(composite):
    made = composite(collar=with_columns(COLLAR, "azimuth,dip,depth", "90,-60,150"), survey=None, unassayed="zero")
    assert (made.points[0], balance(made), made.said) == (FIRST, {"cu": (300, 0.3)}, "")


def test_a_dip_without_an_azimuth_serves_only_a_vertical_hole(composite):
    assert not composite(collar=with_columns(COLLAR, "dip", -90), survey=None).said
    with pytest.raises(riskpit_cli.InputError, match="no station of hole A1 has an azimuth"):
        composite(collar=with_columns(COLLAR, "dip", -60), survey=None)


@pytest.mark.parametrize(
    "header",
    ["ESTE_X,NORTE_Y,COTA_Z", "GDA20_50_Easting,GDA20_50_Northing,RL", "NAT_East (m),NAT_North (m),NAT_RL (m)"],
)
def test_coordinates_named_for_their_grid(composite, header):
    made = composite(collar=COLLAR.replace("x,y,z", header))
    assert (made.points[0], made.said) == (FIRST, "")


def test_two_grids_are_never_mixed(composite):
    collar = "hole,MGA_East,Local_North,Local_East,MGA_North,Local_RL,MGA_RL\nA1,1000,5,6,2000,7,300\nA2,1,1,1,1,1,1\n"
    made = composite(collar=collar)
    assert made.points[0] == FIRST
    assert "not from the grid of Local_East" in made.said


@pytest.mark.parametrize(
    ("header", "flags"),
    [("x,y", {}), ("Longitude,Latitude", {}), ("Longitude,Latitude", {"xyz": "Longitude,Latitude,z"}), ("y,x", {})],
)
def test_collars_in_degrees_are_refused(composite, header, flags):
    collar = f"hole,{header},z\nA1,124.5102,-11.2204,300\nA2,124.5108,-11.2204,300\n"
    with pytest.raises(riskpit_cli.InputError, match=r"degrees.*UTM zone 51S \(EPSG:32751"):
        composite(collar=collar, **flags)


@pytest.mark.parametrize("place", ["0,0,300", "501060,7002000,-9999"])
def test_a_collar_at_a_code_for_no_value(composite, place):
    collar = f"hole,x,y,z\nA1,501000,7002000,300\nA2,{place}\n"
    assert "the coordinates of hole A2 look like a code" in composite(collar=collar).said
    assert balance(composite(collar=collar, mend=True)) == {"cu": (100, 0.6)}
    assert not composite(collar=COLLAR.replace("1060,2000,300", "0,0,-99"), mend=True).said


def test_codes_are_not_detection_limits(composite):
    assay = "hole,from,to,cu\nA1,0,50,0.5\nA1,50,100,{}\nA2,0,50,-0.01\nA2,50,100,0.4\n"
    for code, flags in ((-9, {}), (-99, {}), (-9.99, {}), (-5555, {}), (-1, {"mend": True}), (-1, {"missing": -1})):
        assert balance(composite(assay.format(code), below_detection="half", **flags)) == {"cu": (150, 0.30167)}
    with pytest.raises(riskpit_cli.InputError, match=r"cu is -1, too high for a detection limit.*--missing=-1"):
        composite(assay.format(-1), below_detection="half")
    in_ppm = "hole,from,to,cu\nA1,0,50,40\nA1,50,100,-5\n"
    assert balance(composite(in_ppm, below_detection="half")) == {"cu": (100, 21.25)}
    assert "9999, far above" in composite(ASSAY.replace("0.7", "9999")).said


@pytest.mark.parametrize("words", [("NS", "IS"), ("LNR", "n.s."), ("No Sample", "I/S"), ("NSS", "sin muestra")])
def test_words_for_no_assay(composite, words):
    made = composite(ASSAY.replace("0.7", words[0]).replace("0.2", words[1]))
    assert balance(made) == {"cu": (100, 0.45)}
    assert f"cu is {', '.join(words)}, which is taken as not assayed" in made.said


def test_a_column_of_units(composite):
    long = "hole,from,to,element,value,unit\nA1,0,50,Cu,0.5,%\nA1,50,100,Cu,7000,ppm\n"
    long += "A2,0,50,Cu,0.2,%\nA2,50,100,Cu,0.4,%\n"
    assert balance(composite(long)) == {"value": (200, 0.45)}
    assert changes("line", "was", "now") == [(3, "7000", 0.7)]
    made = composite(long + "A1,0,50,Au,2,g/t\nA1,50,100,AU,<2000,ppb\n")
    assert balance(made) == {"Cu": (200, 0.45), "Au": (100, 1.5)}
    assert [row.unit for row in made.balance] == ["%", "g/t"]
    wide = with_columns(ASSAY.replace("0.7", "7000"), "au,Cu_Units,unit", "1,pct,till", "1,ppm,till", *["1,%,ore"] * 2)
    assert balance(composite(wide)) == {"cu": (200, 0.45), "au": (200, 1)}
    with pytest.raises(riskpit_cli.InputError, match="could describe any of cu, au"):
        composite(wide.replace("Cu_Units", "uom"))
    with pytest.raises(riskpit_cli.InputError, match=r"assay.csv:3: the unit of value is 'cups'"):
        composite(long.replace("ppm", "cups"))


def test_columns_of_signs_and_of_the_depths_unit(composite):
    assert balance(composite(with_columns(ASSAY, "cu_flag", "<", "", "=", ""))) == {"cu": (200, 0.3875)}
    assay = with_columns(ASSAY, "depth_unit", "m", "m", "ft", "ft")
    assert composite(assay, length=100).depths.tolist() == [[0, 100], [0, 30.48]]


def test_a_converted_grade_is_not_converted_again_from_its_composites(composite):
    made = composite(ASSAY.replace("cu", "Au_ppb"), length=10)
    assert balance(made) == {"Au_ppm": (200, 0.00045)}
    result = riskpit_cli.simulate("c.csv", block_size=50, variogram="spherical 1 60", realisations=1, bands=50)
    assert 0.0002 <= result.populations[0].mean <= 0.0007


@pytest.mark.parametrize("depths", [("50.003", "50"), ("50", "49.95"), ("50.1", "50")])
def test_an_overlap_from_rounding_is_closed(composite, depths):
    made = composite(ASSAY.replace("A1,0,50,", f"A1,0,{depths[0]},").replace("A1,50,", f"A1,{depths[1]},"))
    assert balance(made) == {"cu": (200, 0.45)}
    assert "intervals overlap by rounding in hole A1" in made.said


@pytest.mark.parametrize(
    ("row", "listed"),
    [
        ("A1,0,100,0.61", (6, "overlaps another interval", 100, 61)),
        ("A1,50,100,0.9", (6, "second value for an interval", 50, 45)),
        ("A3,0,50,0.9", (6, "no collar", 50, 45)),
        ("A1,120,110,0.9", (6, "impossible depths", None, None)),
        (",,,0.9", (6, "no hole id", None, None)),
    ],
)
def test_a_refusal_names_the_flag_that_goes_on(composite, row, listed):
    with pytest.raises(riskpit_cli.InputError, match=r"assay.csv:6: .*--mend"):
        composite(f"{ASSAY}{row}\n")
    assert not Path("c.changes.csv").exists()
    assert balance(composite(f"{ASSAY}{row}\n", mend=True)) == {"cu": (200, 0.45)}
    assert changes("line", "reason", "length", "metal") == [listed]
    composite()
    assert not Path("c.changes.csv").exists()


def test_a_longer_interval_keeps_its_rest_and_its_other_grades(composite):
    made = composite(
        "hole,from,to,cu,au\nA1,0,100,1,0.3\nA1,20,40,6,\nA2,0,10,>5,\nA2,0,10,8,\n", mend=True, length=100
    )
    assert made.grades.tolist()[0] == [2, 0.3]
    assert made.grades[1, 0] == 8
    assert "That is 20 m in 1 row, and 5.7 % of the metal of cu" in made.said


@pytest.mark.parametrize("seed", range(10))
def test_each_depth_takes_its_shortest_interval(seed):
    random = np.random.default_rng(seed)
    tops, spans, grades = random.integers(0, 40, 15), random.integers(1, 12, 15), random.integers(1, 4, 15)
    assays = pl.DataFrame({"hole": ["A"] * 15, "from": tops, "to": tops + spans, "cu": grades})
    collars = pl.DataFrame({"hole": ["A"], "x": [0], "y": [0], "z": [0]})
    made = riskpit_cli.composite(assays, collar=collars, length=1, mend=True)
    covering = {at: [row for row in range(15) if tops[row] <= at < tops[row] + spans[row]] for at in range(60)}
    expected = {at: grades[min(rows, key=lambda row: spans[row])] for at, rows in covering.items() if rows}
    assert dict(zip(made.depths[:, 0], made.grades[:, 0], strict=True)) == expected
    assert made.changes.entries["metal"].sum() + sum(expected.values()) == spans @ grades


def test_holes_without_a_usable_survey(composite):
    lacking = SURVEY.replace("A2,0,90,-60\n", "")
    assert "--unsurveyed omit" in composite(survey=lacking).said
    assert changes("hole", "action", "metal") == [("A2", "changed", 10), ("A2", "changed", 20)]
    assert not composite(survey=lacking, unsurveyed="vertical").said
    assert balance(composite(survey=lacking, unsurveyed="omit", unassayed="zero")) == {"cu": (100, 0.6)}
    for stations in ("A2,0,,-60", "A2,0,400,-60", "A2,0,0,-90\nA2,9,0,90"):
        with pytest.raises(riskpit_cli.InputError, match="--mend"):
            composite(survey=f"{lacking}{stations}\n")
        assert balance(composite(survey=f"{lacking}{stations}\n", mend=True)) == {"cu": (100, 0.6)}


def test_the_table_of_changes_keeps_text_as_text_and_replaces_only_its_like(composite):
    composite(ASSAY + "=A3,0,1,1\n", mend=True)
    assert changes("hole") == [("'=A3",)]
    Path("c.changes.csv").write_text("my notes")
    composite()
    with pytest.raises(riskpit_cli.InputError, match="is no table of changes"):
        composite(cap={"cu": 0.6})
    assert Path("c.changes.csv").read_text() == "my notes"


def test_small_refusals(composite):
    with pytest.raises(riskpit_cli.InputError, match=r"assay.csv: there is only a header"):
        composite("hole,from,to,cu\n")
    with pytest.raises(riskpit_cli.InputError, match=r"is not a length of at least 0.001"):
        composite(length="1e-6")


@pytest.mark.parametrize(("far", "away"), [(4, (3500, 4500, 700)), (1, (3500, 2000, 300))], ids=["two", "a stray"])
def test_the_next_command_runs_for_far_clusters(composite, riskpit, far, away):
    places = [(1000 + 6 * (n % 4), 2000 + 6 * (n // 4), 300) for n in range(12)]
    places += [(away[0] + 6 * n, *away[1:]) for n in range(far)]
    collar = "hole,x,y,z\n" + "".join(f"B{n},{x},{y},{z}\n" for n, (x, y, z) in enumerate(places))
    rows = (f"B{n},{at},{at + 1},2.7,{0.2 + 0.1 * at + 0.01 * n}\n" for n in range(len(places)) for at in range(3))
    composite("hole,from,to,sg,cu\n" + "".join(rows), collar, None)
    shown = riskpit("composite", "assay.csv", "--collar", "collar.csv", "-o", "c.csv").stdout
    words = shlex.split(shown.partition("Next: riskpit ")[2])
    assert words[2:4] == ["--grade", "cu"]
    assert "of 105 blocks" in riskpit(*words, "-n", 2, "--bands", 50).stdout


def clean_database(random):
    collars, surveys, assays = [], [], []
    for hole in (f"DH{number}" for number in range(6)):
        x, y, z = random.uniform((5e5, 7e6, 300), (5e5 + 400, 7e6 + 400, 350)).round(2)
        collars.append({"hole": hole, "x": x, "y": y, "z": z})
        azimuth, dip = random.integers(0, 350), -random.integers(50, 80)
        surveys += [{"hole": hole, "depth": at, "azimuth": azimuth + at / 10, "dip": dip} for at in (0, 30)]
        depths = np.cumsum([0, *random.integers(10, 50, 16) / 10]).round(1)
        for at in range(16):
            cu = [round(random.uniform(0.1, 0.9), 3), None, 0.005][random.choice(3, p=(0.7, 0.2, 0.1))]
            sg = round(random.uniform(2.4, 3), 2) if random.random() < 0.5 else None
            assays.append({"hole": hole, "from": depths[at], "to": depths[at + 1], "cu": cu, "sg": sg})
    return collars, surveys, assays


def dirtied(random, collars, surveys, assays):
    """The same database with every fault that can be mended. Added rows come last, since the first of two holds."""
    rows, added = [], []
    for at, row in enumerate(assays):
        own = row | {"unit": "%", "SampleID": 1000 + at, "Mid_Z": -at, "az": None, "dip": None}
        if row["cu"] is None:
            own["cu"] = random.choice(["NS", "LNR", "-9", "-99", "-9999", "I.S.", ""])
        elif row["cu"] == 0.005:
            own["cu"] = random.choice(["<0.01", "-0.01"])
        elif random.random() < 0.2:
            own |= {"cu": round(row["cu"] * 1e4), "unit": "ppm"}
        own["sg"] = row["sg"] or random.choice(["", "0", "-99"])
        following = assays[at + 1] if at % 16 < 15 else {"cu": None}
        if row["cu"] and following["cu"] and not row["sg"] and at % 16 < 14:
            if (chance := random.random()) < 0.3:
                own["to"] = row["to"] + random.choice([0.003, 0.01, 0.04])
            elif chance < 0.5:
                added.append(own | {"to": following["to"], "cu": 0.77, "unit": "%"})
        if row["cu"] and random.random() < 0.2:
            added.append(own | {"sg": None} | random.choice([{}, {"cu": 0.55, "unit": "%"}]))
        if row["hole"] == "DH0" and at == 0:
            own |= {"az": 5, "dip": 5}  # the survey overrules these
        rows.append(own)
    added += [rows[1] | change for change in ({"hole": "LOST"}, {"hole": "PLAN"}, {"hole": ""}, {"from": 99, "to": 98})]
    random.shuffle(rows)
    angles = {row["hole"]: {"collar_azimuth": row["azimuth"], "collar_dip": row["dip"]} for row in surveys[::2]}
    names = {"x": "MGA94_51_Easting", "y": "MGA94_51_Northing", "z": "COTA_Z"}
    collars = [
        {names.get(key, key): cell for key, cell in row.items()} | {"Lat": -30.1, "Long": 121.2} | angles[row["hole"]]
        for row in collars
    ]
    collars += [collars[0], collars[1] | {"COTA_Z": 0}, collars[2] | {"hole": "PLAN", "COTA_Z": None}]
    surveys = [row for row in surveys if row["depth"] or random.random() < 0.5]
    surveys += [surveys[-1] | {"dip": -10}, surveys[0] | {"hole": "GONE"}, surveys[0] | {"depth": 9, "azimuth": 777}]
    return (
        collars,
        surveys,
        [{key.replace("sg", "BD_tonnes_m3"): cell for key, cell in r.items()} for r in rows + added],
    )


def as_text(rows):
    with Path("table.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    return Path("table.csv").read_text()


@pytest.mark.parametrize("seed", range(8))
def test_a_database_with_every_fault_gives_the_clean_composites_or_names_the_cause(composite, seed):
    random = np.random.default_rng(seed)
    tables = clean_database(random)
    flags = {"length": random.uniform(2, 12), "unassayed": ["omit", "zero"][seed % 2]}
    clean = composite(**dict(zip(("collar", "survey", "assay"), map(as_text, tables), strict=True)), **flags)
    assert not len(clean.changes)
    dirty = dict(zip(("collar", "survey", "assay"), map(as_text, dirtied(random, *tables)), strict=True))

    with pytest.raises(riskpit_cli.InputError) as refusal:
        composite(**dirty, **flags)
    faults = [problem for problem in refusal.value.problems if "the same fault recurs" not in problem]
    assert all("--mend" in problem or "--below-detection" in problem for problem in faults)

    flags |= {"mend": True, "below_detection": "half"}
    made = composite(**dirty, **flags)
    assert made.holes.tolist() == clean.holes.tolist()
    for name in ("depths", "points", "grades", "lengths"):
        assert getattr(made, name) == pytest.approx(getattr(clean, name), abs=1e-6, nan_ok=True)
    listed = {line for file, line in changes("file", "line") if file == "assay.csv"}
    assert set(range(len(tables[2]) + 2, dirty["assay"].count("\n") + 1)) <= listed

    with pytest.raises(riskpit_cli.InputError, match="degrees"):
        composite(**dirty, **flags, xyz="Long,Lat,COTA_Z")
