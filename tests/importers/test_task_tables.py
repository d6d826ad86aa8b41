import itertools
import json

import pytest
from imports import scenario, workers

import coalloc
from live import cli, cli_json
from support import ROOT, shared_data

TIMES = {"arm": {"weld": 4, "glue": 2.5, "pack": 3}, "Ann": {"glue": 3, "pack": 6, "sign off": 1}}
DOWN = "task,arm,Ann\nweld,4,\nglue,2.5,3\npack,3,6\nsign off,,1\ncapacity,7,8\n"
ACROSS = "worker,weld,glue,pack,sign off,capacity\narm,4,2.5,3,,7\nAnn,,3,6,1,8\n"
PAIRS = "task,worker,hours,capacity\nweld,arm,4,7\nglue,arm,2.5,\npack,arm,3,\n"
PAIRS += "glue,Ann,3,8\npack,Ann,6,8\nsign off,Ann,1,8\n"


@pytest.mark.parametrize(
    "text",
    [
        DOWN,
        ACROSS,
        PAIRS,
        DOWN.replace("task,", ","),
        ACROSS.replace("worker,", "Name,"),
        DOWN.replace("task,", "Worker,"),
        DOWN.replace(",", ";").replace(".", ",").encode("utf-16"),
        "Week 12\n\n" + DOWN.replace("4,\n", "4,-\n").replace(",,1", ",n/a,1").replace("capacity", "Hours available"),
        "task,arm,Ann\nCapacity (h),7,8\nweld,4,x\nglue,2.5,3\npack,3,6\nsign off,x,1\nTotal,9.5,10\n",
        "#,Task,arm,Ann,Notes\n1,weld,4,,hot\n2,glue,2.5,3,\n3,pack,3,6,\n4,sign off,,1,\n,max hours,7,8,\n",
        "robot \\ task,hours,weld,glue,pack,sign off,type\narm,7,4,2.5,3,,machine\nAnn,8,,3,6,1,person\n",
        "".join(f",{line},\n" for line in DOWN.splitlines()),
        DOWN.replace("capacity", "hours"),
        ",Values,\n" + DOWN,
        "".join(",".join(line.split(",")[::-1]) + "\n" for line in ACROSS.splitlines()),
        PAIRS.replace("glue,Ann", "Glue.,ann").replace("weld,arm,4,7", "weld,arm,4,7\nsign off,Ann,1,")
        + "Total,,19.5,\n",
    ],
    ids=range(16),
)
def test_the_layouts_that_people_write_read_alike(text):
    assert workers(text) == {
        name: (times, (times, limit)) for (name, times), limit in zip(TIMES.items(), (7, 8), strict=True)
    }


ONES = {"a": 1, "b": 1}


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("task,x,y\na,5,6\nb,7,8\n", ({"a": 5, "b": 7},)),
        ("task,x,y\na,5,6\nb,7,8\ncapacity,1,2\n", ({"a": 5, "b": 7}, (ONES, 1))),
        ("task,x,y\na,1,1\nb,1,2\nmax tasks,3,2\n", ({"a": 1, "b": 1}, (ONES, 3))),
        ("task (minutes),x,y\na,30,6\nb,90,8\ncapacity (hours),2,2\n", ({"a": 30, "b": 90}, ({"a": 0.5, "b": 1.5}, 2))),
        ("task,hours,x,y\na,2,50,60\nb,3,70,80\ncapacity,,4,4\n", ({"a": 50, "b": 70}, ({"a": 2, "b": 3}, 4))),
        (
            "task,x cost,x time,y cost,y time\na,5,2,6,1\nb,7,3,,\ncapacity,,4,,4\n",
            ({"a": 5, "b": 7}, ({"a": 2, "b": 3}, 4)),
        ),
        ("worker,job,cost,time\nx,a,5,2\nx,b,7,3\nx,capacity,,4\n", ({"a": 5, "b": 7}, ({"a": 2, "b": 3}, 4))),
        ("task (profit),x,y\na,5,6\nb,7,8\n", ({"a": -5, "b": -7},)),
        ("worker,a,b,wage\nx,2,3,10\ny,1,1,50\n", ({"a": 20, "b": 30},)),
        (
            "task,x,Max,Min,H,Part time\na,5,1,1,1,1\nb,7,1,1,1,1\nmax,9,9,9,9,9\n",
            ({"a": 5, "b": 7}, ({"a": 5, "b": 7}, 9)),
        ),
        ("worker,1,2\nx,5,7\ny,6,8\n", ({"1": 5, "2": 7},)),
    ],
    ids=range(11),
)
def test_what_the_cells_and_the_capacities_mean(text, first):
    assert workers(text)["x"] == first


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",arm,Ann\nweld,4,5\nglue,2,3\n", r":1: does not say whether its rows are tasks or workers"),
        (DOWN.partition("\n")[2].replace("4,\n", "4,5\n"), r":1: has no row of headings"),
        (DOWN.replace("weld,4", "weld,"), r":2: nobody can do 'weld'"),
        (DOWN.replace("weld,4", "weld,9"), r":2: 'weld' is more than any worker's capacity"),
        (DOWN.replace("pack", "glue"), r":4: 'glue' is listed twice"),
        (DOWN.replace("3,6", "3,about 6"), r":4: Ann: 'about 6' is not a number"),
        (DOWN.replace("2.5", "2,5"), r":3: has a number with no heading"),
        (DOWN.replace("task", "task (cost)").replace("capacity", "hours available"), "nothing says how much"),
        ("task,needed,x\na,2,5\nb,1,5\n", "more than once"),
        (PAIRS + "glue,Ann,4,8\n", r":8: hours: is 4 here, and 3 above"),
        ("name,c2,c1,pmax\na,1,2,3\n", "does not say what the demand is"),
        ("name,cost,capacity\na,1,20\nb,2,30\n", "does not say what the demand is"),
    ],
    ids=range(12),
)
def test_a_doubtful_table_of_tasks_is_refused(text, message):
    with pytest.raises(coalloc.InputError, match=message):
        scenario(text, "tasks.csv")


@pytest.mark.parametrize(
    ("top", "row", "last", "message"),
    [
        ("worker,a,b,wage", "w{},2,3,", "boss,2,3,10", "w0 has no wage"),
        ("task,hours,x,y", "t{},,5,6", "paint,2,5,6\ncapacity,,40,40", "'t0' has no hours"),
        ("task,worker,cost,time", "t{},x,5,", "paint,x,5,2", "x has no time for 't0'"),
    ],
)
def test_of_many_missing_numbers_the_first_is_named(top, row, last, message):
    with pytest.raises(coalloc.InputError, match=message):
        scenario("\n".join([top, *map(row.format, range(50)), last]), "tasks.csv")


def test_the_example_is_shared_out_as_well_as_by_trying_every_way():
    *tasks, (_, *limits) = [line.split(",") for line in (ROOT / "examples/tasks.csv").read_text().splitlines()[1:]]
    ways = itertools.product(*([(at, int(cell)) for at, cell in enumerate(cells) if cell] for _, *cells in tasks))
    fitting = (
        way
        for way in ways
        if all(sum(time for at, time in way if at == who) <= int(most) for who, most in enumerate(limits))
    )
    said = cli("new", "cell.yaml", "--from", ROOT / "examples/tasks.csv").stdout
    assert "7 tasks and 4 workers, with tasks down and workers across" in said
    result = cli_json("solve", "cell.yaml")
    assert result["cost"] == pytest.approx(min(sum(time for _, time in way) for way in fitting))
    assert sorted(value for x in result["x"].values() for value in x if value) == [1] * 7


def test_a_published_assignment_from_its_pairs():
    case = json.loads(shared_data("assignment/gap.jsonl").read_text().splitlines()[0])
    rows = [
        f"{job},{agent},{profit},{case['use'][agent][job]},{case['capacity'][agent]}\n"
        for agent, profits in enumerate(case["profit"])
        for job, profit in enumerate(profits)
    ]
    data, _ = scenario("job,agent,profit,use,capacity\n" + "".join(rows), "gap.csv")
    assert coalloc.solve(data).cost == pytest.approx(-case["optimum"])
