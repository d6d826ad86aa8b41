"""Random statements are added to a case. Each is written twice: in MATLAB, and as what it does to plain lists."""

import copy
import random
from pathlib import Path

import pytest

import coalloc
from coalloc.importers.units.matpower import read_case

TABLES = {
    "bus": [[1, 3, 60, 9, 0, 0, 1, 1], [2, 2, 40, 7, 2, 0, 1, 1], [3, 1, 25, 5, 0, 4, 2, 1]],
    "gen": [
        [1, 50, 0, 9, -9, 1, 100, 1, 120, 10],
        [2, 20, 0, 9, -9, 1, 100, 1, 90, 0],
        [2, 5, 0, 9, -9, 1, 100, 0, 70, 5],
    ],
    "gencost": [[2, 0, 0, 3, 0.02, 10, 5], [2, 0, 0, 3, 0.03, 12, 0], [2, 0, 0, 3, 0, 20, 1]],
}
COLUMNS = {
    "bus": {3: "PD", 4: "QD", 5: "GS", 8: "VM"},
    "gen": {2: "PG", 4: "QMAX", 8: "GEN_STATUS", 9: "PMAX", 10: "PMIN"},
    "gencost": {2: "STARTUP", 5: "COST", 6: "COST+1", 7: "end"},
}
AMOUNTS = {
    "2": 2,
    "0": 0,
    "50/4": 12.5,
    "1e-1": 0.1,
    "(2^-1)": 0.5,
    "(-2^2 + 7)": 3,
    "sqrt(9)": 3,
    "(mpc.baseMVA/80)": 1.25,
}
HARMLESS = [
    "on = mpc.gen(:, 8) == 1;",
    "copy = mpc; copy.gen(:, 9) = 0;",
    "g = mpc.gen'; g(9, :) = 0; % it's a copy",
    "mpc.bus_name = {'a; mpc.gen = []', 'it''s 50% ]'; \"x\", 'y'};",
    "note = 'mpc.gen(:, 9) = 0';",
    "% mpc.gen(:, 9) = 0;",
    "%{\nmpc.gen(:, 9) = 0;\n%{\n%}\nmpc.gen = [];\n%}",
    "mpc.branch(:, 3) = impedance(mpc, 2);",
    "mpc.reserves.cost = [1; 2];",
    "fprintf('%d units\\n', size(mpc.gen, 1));",
    "if 0, mpc = scale_load(2, mpc); end",
    "if exist('flag', 'var'), mpc.branch = []; end",
    "load = sum(mpc.bus(:, 3));",
]
UNKNOWABLE = [
    "mpc = scale_load(2, mpc);",
    "mpc.gen(:, 9) = rand(size(mpc.gen, 1), 1);",
    "mpc.gen(pick(mpc), 8) = 0;",
    "mpc.gencost = modcost(mpc.gencost, 2);",
    "[mpc.bus, mpc.gen] = scale_load(2, mpc.bus, mpc.gen);",
    "eval('mpc.gen(1, 8) = 0');",
    "x = evalc('mpc.gen(1, 8) = 0');",
    "adjust_loads",
    "load other_case",
    "if rand > 0.5, mpc.bus(1, 3) = 0; end",
    "while more_to_do(), mpc.gen(1, 9) = 1; end",
    "try, mpc.gen(1, 9) = 1; catch, end",
    "if rand > 0.5, return; end",
    "mpc.(which_table())(1, 3) = 0;",
    "f = getenv('F'); mpc.bus(:, 3) = mpc.bus(:, 3) * f;",
    "mpc.gen(:, 9) *= 2;",
]


def written(rows, rng):
    gap, end = rng.choice([" ", "\t", ", ", " ...\n "]), rng.choice([";", "\n", ";\n", "; % a row\n"])
    return "[" + end.join(gap.join(f"{value:g}" for value in row) for row in rows) + "]"


def some_rows(name, table, rng):
    """A subscript, and the rows that it means."""
    count, key = len(table), rng.choice(table)[0]
    one, matching = rng.randrange(count), [at for at, row in enumerate(table) if row[0] == key]
    return rng.choice(
        [
            (":", range(count)),
            (f"{one + 1}", [one]),
            ("end", [count - 1]),
            (f"end-{one}", [count - 1 - one]),
            ("1:2:end", range(0, count, 2)),
            (f"[{count} 1]", {0, count - 1}),
            (f"mpc.{name}(:, 1) == {key}", matching),
            (f"find(~(mpc.{name}(:, 1) ~= {key}))", matching),
            (f"mpc.{name}(:, 1) > 9 | ismember(mpc.{name}(:, 1), [{key} -1])", matching),
        ]
    )


def change(case, rng):
    """Makes one change to `case`, and gives the statement that makes it."""
    name = rng.choice(list(case))
    table, (column, label) = case[name], rng.choice(list(COLUMNS[name].items()))
    label, (text, amount) = rng.choice([label, str(column)]), rng.choice(list(AMOUNTS.items()))
    subscript, rows = some_rows(name, table, rng)
    place = f"mpc.{name}({subscript}, {label})"

    def apply(function, rows=rows):
        for row in rows:
            table[row][column - 1] = function(table[row][column - 1])

    match rng.randrange(12):
        case 0:
            apply(lambda old: amount)
            return f"{place} = {text};"
        case 1:
            apply(lambda old: old * amount)
            return f"{place} = {place} {rng.choice(['*', '.*'])} {text}"
        case 2:
            apply(lambda old: max(old - 1, amount))
            return f"{place} = max({place} -1, {text}),"
        case 3:
            apply(lambda old: old + amount)
            return f"kept = mpc; kept.{place[4:]} = {place} + ... more\n {text}; mpc = kept;"
        case 4:
            apply(lambda old: old * amount, range(len(table)))
            factors = [text if at == column else "1" for at in range(1, len(table[0]) + 1)]
            return f"mpc.{name} = mpc.{name} .* [{' '.join(factors)}];"
        case 5:
            for row, values in enumerate(table[:2], 1):
                values[column - 1] += row
            entry = f"mpc.{name}(k, {label})"
            return f"for k = 1:size(mpc.{name}, 1)\n if k > 2, break; end\n {entry} = {entry} + k;\nend"
        case 6:
            holds = sum(row[2] for row in case["bus"]) > 111.1
            apply(lambda old: amount if holds else 1)
            return f"if sum(mpc.bus(:, PD)) > 111.1 && true\n {place} = {text};\nelse\n {place} = 1;\nend"
        case 7:
            table[0][column - 1] = amount
            return f"mpc.('{name}')({column - 1} * size(mpc.{name}, 1) + 1) = {text};"
        case 8:
            unit, cost = [3, 0, 0, 9, -9, 1, 100, 1, rng.randrange(99), 0], [2, 0, 0, 3, 0, rng.randrange(9), 0]
            case["gen"].append(unit)
            case["gencost"].append(cost)
            return f"mpc.gen = [mpc.gen; {written([unit], rng)[1:-1]}]; mpc.gencost(end+1, :) = {written([cost], rng)};"
        case 9 if len(case["gen"]) > 1:
            gone = rng.randrange(len(case["gen"]))
            del case["gen"][gone], case["gencost"][gone]
            return f"mpc.gen({gone + 1}, :) = []; mpc.gencost = mpc.gencost((1:end) ~= {gone + 1}, :);"
        case 10:
            case["bus"][-1][1] = 4
            return "mpc.bus(end, BUS_TYPE) = NONE;"
    table[-1][column - 1] = amount
    table[:] = [[float(f"{value:g}") for value in row] for row in table]
    return f"mpc.{name} = {written(table, rng)};"


def random_case(seed):
    """The text, the tables that it leaves, and the lines of a statement that cannot be worked out, if it has one."""
    rng, case = random.Random(seed), copy.deepcopy(TABLES)
    text = "function mpc = random_case\ndefine_constants;\nmpc.baseMVA = 100;\n"
    text += "".join(f"mpc.{name} = {written(rows, rng)};\n" for name, rows in case.items())
    for _ in range(rng.randrange(1, 7)):
        text += (rng.choice(HARMLESS) if rng.random() < 0.3 else change(case, rng)) + "\n"
    if rng.random() < 0.25:
        return text + rng.choice(UNKNOWABLE) + "\n" + rng.choice(HARMLESS), case, text.count("\n") + 1
    return (
        text + rng.choice(["", "end\n", "return\nmpc.gen(:, 9) = 0;\n", "function other\nmpc.gen = [];\n"]),
        case,
        None,
    )


def expected(case):
    isolated = {bus[0] for bus in case["bus"] if bus[1] == 4}
    load = sum(bus[2] + bus[4] for bus in case["bus"] if bus[0] not in isolated)
    pairs = zip(case["gen"], case["gencost"], strict=True)
    units = [[unit[9], unit[8], *cost[4:]] for unit, cost in pairs if unit[7] > 0 and unit[0] not in isolated]
    return [number for unit in units for number in unit], load


@pytest.mark.parametrize("seeds", [range(start, start + 200) for start in (0, 200, 400)], ids=str)
def test_random_statements_are_followed_or_refused_by_line(seeds):
    outcomes = []
    for seed in seeds:
        text, case, unknowable = random_case(seed)
        Path("case.m").write_text(text)
        numbers, load = expected(case)
        outcomes.append(unknowable is None and bool(numbers))
        if outcomes[-1]:
            fleet = read_case(Path("case.m"))
            found = [number for unit in fleet.units for number in (unit.pmin, unit.pmax, unit.c2, unit.c1, unit.c0)]
            assert found == pytest.approx(numbers) and fleet.demand == pytest.approx([load]), text
        elif numbers:
            with pytest.raises(coalloc.InputError) as refusal:
                read_case(Path("case.m"))
            assert refusal.value.line == unknowable, text
    assert 100 < sum(outcomes) < 180
