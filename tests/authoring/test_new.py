import json
from pathlib import Path

import jsonschema
import openpyxl
import pytest

import coalloc
from coalloc.authoring.dispatch import units_of_table
from coalloc.authoring.matpower import read_case
from coalloc.authoring.random_teams import GRAPHS, random_team
from coalloc.files.tables import read_table
from coalloc.scenario import yaml_io
from coalloc.scenario.loading import shipped
from live import cli, cli_json
from support import ROOT, shared_data

CLEAN = "name,c2,c1,pmin,pmax\nGas,0.002,7.5,10,1200\nKöln,0,9.25,0,80\n"
UNITS = [("Gas", 0.002, 7.5, 10, 1200), ("Köln", 0, 9.25, 0, 80)]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
CASE = """function mpc = tiny
mpc.bus = [ 1 3 100 0; 2 1 50.5 0
            3 4 999 0 ];  % bus 3 is isolated
mpc.gen = [
\t1\t0\t0\t0\t0\t1\t100\t1\t200\t10;
\t2\t0\t0\t0\t0\t1\t100\t0\t200\t10;
%\t2\t0\t0\t0\t0\t1\t100\t1\t200\t10;
\t2, 0, 0, 0, 0, 1, 100, 1, 80, 0;
];
mpc.gencost = [2 0 0 3 0.02 2 5; 2 0 0 3 1 1 1; 2 0 0 2 4 1 0];
"""


def read(content):
    Path("units.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return [(u.name, u.c2, u.c1, u.pmin, u.pmax) for u in units_of_table(read_table(Path("units.csv")))]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        EUROPEAN,
        "sep=;\n" + EUROPEAN.replace("1200", "1.200"),
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace("name,c2,c1,pmin,pmax", "Name, C2 ,C1 ($/MWh),P_min,PMAX [MW]"),
        "Units of plant 7\nExported,2026\n\n" + CLEAN.replace("\n", "\n,,,,\n\n"),
        "Plant, north side;;;;\n" + EUROPEAN,
    ],
    ids=range(10),
)
def test_a_table_reads_the_same_however_it_was_saved(content):
    assert read(content) == UNITS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("Köln", "Омск").encode("cp1251"), r":3: name: .*code page"),
        ("c1;pmax\n7;1.200\n", r":2: pmax: '1.200' could have a decimal mark or a thousands"),
        (CLEAN.replace("7.5", "7,5"), r":2: has 6 cells"),
        (CLEAN.replace("9.25", "n/a"), r":3: c1: 'n/a' is not a number"),
        (CLEAN.replace("c2", "cc2"), "'c2'.* is missing"),
        (CLEAN.replace("c2", "C1"), "'c2'.* is missing|2 columns"),
        (CLEAN + "Total,0,0,10,1280\n", r":4: name: this row is a total"),
        ("1,2,3\n4,5,6\n", "no row of headings"),
        ("c1,pmax\n", "no rows of data"),
        (b"PK\x03\x04broken", "damaged"),
    ],
    ids=range(10),
)
def test_a_doubtful_table_is_refused_with_its_cause(content, message):
    with pytest.raises(coalloc.InputError, match=message):
        read(content)


def test_a_table_becomes_the_published_optimum():
    cli("new", "case.yaml", "--from", shared_data("dispatch/case30.csv"), "--demand", 189.2)
    assert cli_json("simulate", "case.yaml")["cost"] == pytest.approx(565.2059664, rel=1e-6)
    assert "never overwritten" in cli("new", "case.yaml", expect=2).stderr
    assert (
        "--demand from 0 to 335"
        in cli("new", "--from", shared_data("dispatch/case30.csv"), "--demand", 400, expect=2).stderr
    )


def test_a_workbook_with_a_title_and_awkward_names():
    book = openpyxl.Workbook()
    for row in (
        ["Our units"],
        [],
        ["Unit", "C2", "C1", "Pmin", "Pmax"],
        ["a/b", 1.125, 0, 0, 9],
        ["A b", 1.125, 0, 0, 9],
    ):
        book.active.append(row)
    book.save("units.xlsx")
    cli("new", "units.yaml", "--from", "units.xlsx", "--demand", 4)
    result = coalloc.solve("units.yaml")
    assert list(result.x) == ["a-b", "A-b-2"] and result.cost == pytest.approx(9)


def test_a_matpower_case():
    Path("tiny.m").write_text(CASE)
    units, load = read_case(Path("tiny.m"))
    assert [(u.name, u.c2, u.c1, u.c0, u.pmin, u.pmax) for u in units] == [
        ("1", 0.02, 2, 5, 10, 200),
        ("3", 0, 4, 1, 0, 80),
    ]
    cli("new", "tiny.yaml", "--from", "tiny.m")
    assert load == 150.5 and coalloc.solve("tiny.yaml").x["unit1"] == pytest.approx(70.5)
    for text, message in (
        (CASE.replace("[2 0 0 3", "[1 0 0 2"), r":10: mpc.gencost: .*not a polynomial"),
        (CASE + "mpc.gen(:, 9) = 0;\n", r":11: this code changes the generators"),
        (CASE.replace("gencost", "other"), "mpc.gencost is missing"),
    ):
        Path("tiny.m").write_text(text)
        with pytest.raises(coalloc.InputError, match=message):
            read_case(Path("tiny.m"))


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(("agents", "humans"), [(1, 0), (1, 3), (12, 2)])
def test_random_teams_are_feasible(graph, agents, humans):
    assert coalloc.solve(random_team(agents=agents, humans=humans, graph=graph, seed=agents)).status == "converged"


def test_the_schema_accepts_every_example_and_catches_a_misspelling():
    schema = json.loads(cli("new", "--schema").stdout)
    cli("new", "starter.yaml")
    cli("new", "random.yaml", "--random")
    assert coalloc.simulate("starter.yaml").status == "converged"
    for path in (*Path().glob("*.yaml"), *shipped().values(), *ROOT.glob("examples/*.yaml")):
        data = yaml_io.parse(path.read_text(), None)[0]
        jsonschema.validate(data, schema)
    with pytest.raises(jsonschema.ValidationError, match="grpah"):
        jsonschema.validate(data | {"grpah": {}}, schema)
