"""Results at other settings than those asked, results that nobody asked for, and earlier ones."""

import json
import math
from pathlib import Path
from unittest import mock

import pytest

import probewise
from support import cli, run
from support.studies import by_hand, noisy, simulated

BOX = "bounds = { volts = [100, 300], gap = [0.5, 3] }"
LIST = 'alternatives = { metal = ["tin", "zinc"], volts = [100, 200] }'


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with mock.patch("probewise._report.page.write_report"):
        yield


def asked(space, count=4):
    Path("s.toml").write_text(f'kind = "select"\n[problem]\ngoal = "maximize"\n{space}')
    return probewise.Session("s.toml", "out").ask(count)


def tell(text, *flags):
    Path("r.csv").write_text(text)
    return cli("tell", "out", "--file", "r.csv", *flags)


def recorded(*names):
    rows = probewise.report("out", track=False).table("observations").to_pylist()
    return [tuple(row.get(name) for name in names) for row in rows]


def test_a_rounded_setting_is_recorded_as_written():
    volts, gap = round((x := asked(BOX)[0].x)["volts"]), round(x["gap"])
    assert gap != x["gap"]
    for _ in range(2):
        assert tell(f"id,x.volts,x.gap,value\n0,{volts},{gap},5\n").exit_code == 0
    assert recorded("x.volts", "x.gap", "value") == [(volts, gap, 5)]


@pytest.mark.parametrize("prefix", ["x.", ""])
def test_other_settings_need_as_run(prefix):
    x = asked(BOX)[1].x
    sheet = f"id,{prefix}volts,value\n0,,4\n1,{x['volts'] + 11},5\n"
    refused = tell(sheet)
    assert refused.exit_code == 2 and "line 3" in refused.stderr and "--as-run" in refused.stderr
    assert recorded("value") == []
    assert tell(sheet, "--as-run").exit_code == tell(sheet).exit_code == 0
    volts, gap, note = recorded("x.volts", "x.gap", "note")[1]
    assert (volts, gap) == (x["volts"] + 11, x["gap"]) and note.startswith("asked as volts")
    moved = "id,volts,value\n1,333,5\n"
    assert "--correct" in tell(moved, "--as-run").stderr
    tell(moved, "--as-run", "--correct")
    assert recorded("x.volts", "note")[1] == (333, note)


def test_swapped_rows_are_no_rounding_however_narrow_the_range():
    first, second = (trial.x["kelvin"] for trial in asked("bounds = { kelvin = [298, 300] }", 2))
    assert "--as-run" in tell(f"id,kelvin,value\n0,{second},1\n1,{first},2\n").stderr


@pytest.mark.parametrize("space", ["alternatives", "bounds"])
@pytest.mark.parametrize("labels", [("Co", "CO"), ("1.1", "1.10")])
def test_labels_that_look_alike_stay_apart(space, labels):
    plain, other = labels
    asked(f"{space} = {{ mix = {json.dumps(labels)}, volts = [1, 2] }}", 1)
    printed = cli("ask", "s.toml", "--out", "out", "--fix", f"mix={plain}", "--fix", "volts=1")
    assert f"mix = {plain}," in printed.stdout
    sheet = f"id,mix,volts,value\n1,{other},1,5\n,{other},2,6\n"
    assert "--as-run" in tell(sheet).stderr
    tell(sheet, "--as-run")
    cli("tell", "out", "new", 7, "--at", f"mix={other}", "--at", "volts=1")
    assert recorded("x.mix", "value") == [(other, 5), (other, 6), (other, 7)]


def test_on_a_list_a_result_moves_to_the_design_that_was_run():
    first, second, *_ = asked(LIST)
    assert tell("id,metal,volts,value\n0,zinc,200,9\n").exit_code == 2
    session = probewise.Session.open("out")
    session.tell(first, 9, x={"metal": "zinc", "volts": 200})
    session.tell(second, 50, x={"volts": 177.5})
    choice = session.recommend()
    assert (choice["x"], choice["estimate"]) == ({"metal": "zinc", "volts": 200}, 9)
    assert "volts = 177.5 are kept" in choice["warnings"][0]
    assert recorded("x.volts", "value", "status") == [(200, 9, "ok"), (177.5, 50, "unlisted")]
    more = {"problem.alternatives.volts": [100, 177.5, 200]}
    assert (
        probewise.Session("s.toml", "out", overrides=more, revise=True).recommend()["estimate"]
        == 50
    )


def test_a_rounding_onto_another_listed_value_is_a_contradiction():
    asked("alternatives = { dose = [0.12, 0.1, 0.3333333] }", 3)
    assert tell("id,dose,value\n0,0.1,1\n").exit_code == 2
    assert tell("id,dose,value\n2,0.33,1\n").exit_code == 0
    assert recorded("x.dose", "status") == [(0.3333333, "ok")]


def test_rows_without_an_id_are_added_once_however_often_the_sheet_is_told():
    asked(BOX, 2)
    sheet = "id,x.volts,x.gap,value\n0,,,1\n,150,2,7\n,150,2,7\n,160,2,\n"
    assert "trials 2, 3" in tell(sheet).stdout
    assert "not added again" in tell(sheet + ",150,2,7\n").stdout
    assert cli("tell", "out", "new", -8, "--at", "volts=120", "--at", "gap=1").exit_code == 0
    assert recorded("trial", "value", "note")[1:] == [
        *((trial, 7, "not asked") for trial in (2, 3, 4)),
        (5, -8, "not asked"),
    ]
    assert "leave the id blank" in tell("id,volts,gap,value\n6,150,2,7\n").stderr
    assert "neither an `id` nor" in tell("id,volts,gap,value\n,,,7\n").stderr
    assert "'gap' is missing" in tell("id,volts,value\n,150,7\n").stderr
    assert cli("tell", "out", 5, "--abandon", "--correct").exit_code == 0
    assert probewise.Session.open("out").ask()[0].id == 6


def test_a_sheet_that_lost_its_ids_is_refused():
    asked(LIST)
    refused = tell("metal,volts,value\ntin,100,1\n")
    assert refused.exit_code == 2 and "pending trial 0" in refused.stderr
    assert tell("id,metal,volts,value\n,tin,100,1\n").exit_code == 0


def test_a_sheet_with_an_untold_run_of_ones_own_is_not_written_over():
    asked(BOX, 1)
    Path("r.csv").write_text("id,x.volts,x.gap,value\n,150,2,7\n")
    ask = "ask", "s.toml", "--out", "out", "--sheet", "r.csv"
    assert cli(*ask).exit_code == 2 and len(probewise.Session.open("out").pending()) == 1
    cli("tell", "out", "--file", "r.csv")
    assert cli(*ask).exit_code == 0


def test_editing_a_trial_moves_its_result_and_says_so():
    first, second, *_ = asked(BOX)
    session = probewise.Session.open("out")
    first.x["volts"] = 222.0
    with pytest.warns(UserWarning, match="edited.*volts = 222"):
        session.tell(first, 1)
    session.tell(first, 1)
    volts = second.x.pop("volts")
    second.x["operator"] = "night shift"
    session.tell(second, 2)
    assert recorded("x.volts") == [(222,), (volts,)]
    with pytest.raises(probewise.InputError, match="no variable 'volt'; did you mean 'volts'"):
        session.tell(2, 1, x={"volt": 1})


def test_gaps_stay_pending_whatever_the_other_rows_say():
    asked(LIST)
    assert tell("id,value\n0,NaN\n1,-\n2,Failed\n3,failed\n").exit_code == 0
    assert [trial.id for trial in probewise.Session.open("out").pending()] == [0, 1]


@pytest.mark.parametrize("suffix", ["csv", "arrow"])
def test_an_exported_table_is_a_warm_start(suffix):
    session = probewise.Session(by_hand(size=3, policy="equal"), "old")
    session.ask(6)
    session.tell_many({0: 1.0, 1: math.nan, 2: 3.0, 4: 5.0, 5: 6.0})
    session.abandon(3)
    old = session.report(track=False)
    old.export("csv")
    study = by_hand(size=2) | {"warm_start": f"old/observations.{suffix}"}
    with pytest.warns(UserWarning, match="2 of 6 rows .* does not list"):
        new = probewise.Session(study, "out").report(track=False)
    rows = old.table("observations").to_pylist()
    expected = [(r["x.n"], r["status"][:2]) for r in rows if r["x.n"] < 2 and r["trial"] != 3]
    assert [(n, status[:2]) for n, status in recorded("x.n", "status")] == expected
    assert "does not list" in new.recommendation["warnings"][0]


def test_a_warm_start_takes_the_new_objective_from_an_export():
    def both(x, rng):
        return {"up": noisy(x, rng), "down": -9 * x["n"] - 50 if x["n"] < 3 else None}

    run(simulated(both, objective="up"), "old")
    study = by_hand(objective="down") | {"warm_start": "old/observations.arrow"}
    with pytest.warns(UserWarning, match="want of a result"):
        assert probewise.Session(study).recommend()["x"] == {"n": 0}
    with pytest.warns(UserWarning, match="read as 'side', but it is y.up"):
        probewise.Session(study, overrides={"problem.objective": "side"})


def test_what_a_warm_start_leaves_unused_is_said():
    rows = [{"n": 0, "value": 1, "SEM": 0.1}, {"n": 1, "value": None, "SEM": None}]
    with pytest.warns(UserWarning):
        choice = probewise.Session(by_hand() | {"warm_start": rows}).recommend()
    assert choice["observations"] == 1
    assert "want of a result" in choice["warnings"][0]
    assert 'standard_error = "SEM"' in choice["warnings"][1]


def test_a_variable_is_held_for_one_batch():
    asked(BOX, 1)
    ask = "ask", "s.toml", "--out", "out", "-n", 3, "--json"
    held = json.loads(cli(*ask, "--fix", "volts=120").stdout)["trials"]
    assert {t["x"]["volts"] for t in held} == {120} and len({t["x"]["gap"] for t in held}) == 3
    assert "did you mean 'volts'" in cli(*ask, "--fix", "volt=120").stderr
