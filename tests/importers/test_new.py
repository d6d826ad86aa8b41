import json
from pathlib import Path

import jsonschema
import openpyxl
import pytest

import coalloc
from coalloc.importers.random_teams import GRAPHS, random_team
from coalloc.model.scenario import yaml_io
from coalloc.model.scenario.loading import shipped
from live import cli, cli_json
from support import ROOT, shared_data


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


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(("agents", "humans"), [(1, 0), (1, 3), (12, 2)])
def test_random_teams_are_feasible(graph, agents, humans):
    assert coalloc.solve(random_team(agents=agents, humans=humans, graph=graph, seed=agents)).status == "converged"


def test_the_schema_accepts_every_example_and_catches_a_misspelling():
    schema = json.loads(cli("new", "--schema").stdout)
    validator = jsonschema.validators.validator_for(schema)(schema)
    cli("new", "starter.yaml")
    cli("new", "random.yaml", "--random")
    assert coalloc.simulate("starter.yaml").status == "converged"
    examples = [path for path in ROOT.glob("examples/*.yaml") if path.name != "faults.yaml"]  # it is no scenario
    for path in (*Path().glob("*.yaml"), *shipped().values(), *examples):
        data = yaml_io.parse(path.read_text(), None)[0]
        validator.validate(data)
    with pytest.raises(jsonschema.ValidationError, match="grpah"):
        jsonschema.validate(data | {"grpah": {}}, schema)
