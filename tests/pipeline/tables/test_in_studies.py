"""What the reader leaves out reaches the user, and does not decide a study."""

import json

import pytest

import probewise
from probewise._report import words
from support import cli, run


def written(folder, content):
    (folder / "t.csv").write_text(content.replace(" / ", "\n") + "\n")
    return str(folder / "t.csv")


def choose(folder, table, **problem):
    problem = {"table": table, "objective": "strength", "goal": "maximize"} | problem
    study = {"kind": "select", "budget": 90, "policy": "equal", "problem": problem}
    return outcome(run(study, folder / "out"))


def outcome(result):
    (policy,) = result.summary["policies"].values()
    return policy["recommendation"]["x"], " ".join(words.cautions(result.summary))


LUCKY = ["hide,5", "hide,80", "hide,6", "resin,50", "resin,51", "resin,52"]


def beside(name, cells):
    return " / ".join([f"{name},glue,strength", *map("{},{}".format, cells, LUCKY)])


@pytest.mark.parametrize(
    ("name", "cells"),
    [("Run #", range(6)), ("replicate", [1, 2, 3] * 2), ("Notes", ["", "wet", "", "", "", ""])],
)
def test_run_numbers_and_notes_are_no_variables(tmp_path, name, cells):
    x, warnings = choose(tmp_path, written(tmp_path, beside(name, cells)))
    assert x == {"glue": "resin"}
    assert repr(name) in warnings


def test_another_column_that_makes_each_row_a_design_is_warned_of(tmp_path):
    file = written(tmp_path, beside("jar", "abcdef"))
    assert 'ignore = ["jar"]' in choose(tmp_path / "first", file)[1]
    assert choose(tmp_path, {"file": file, "ignore": ["jar"]}) == ({"glue": "resin"}, "")


def test_a_listed_column_is_a_variable_whatever_its_name(tmp_path):
    table = {"file": written(tmp_path, beside("run", range(6)))}
    x, _ = choose(tmp_path, table | {"columns": ["run", "glue", "strength"]})
    assert x == {"run": 1, "glue": "hide"}


def test_results_may_have_gaps(tmp_path):
    file = written(tmp_path, " / ".join(["glue,strength", "resin,", *LUCKY, "hide,broke"]))
    x, warnings = choose(tmp_path, {"file": file, "missing": ["broke"]})
    assert x == {"glue": "resin"}
    assert "lines 2 and 9: left out for a gap in 'strength' (2 of 8 rows)" in warnings


def test_rows_of_other_designs_are_counted(tmp_path):
    file = written(tmp_path, " / ".join(["glue,strength", *LUCKY, "epoxy,99"]))
    _, warnings = choose(tmp_path, file, alternatives={"glue": ["hide", "resin"]})
    assert "line 8: left out as none of problem.alternatives (1 of 7 rows)" in warnings


def test_a_column_of_totals_is_no_arm(tmp_path):
    rows = (f"{40 + k % 3},{20 + k % 4},{60 + k % 3 + k % 4}" for k in range(24))
    file = written(tmp_path, " / ".join(["east,west,Sum", *rows]))
    session = probewise.Session({"kind": "bandit", "problem": {"history": file}})
    assert list(session.ask()[0].x.values()) == ["east"]
    assert "'Sum' is not taken for an arm" in session.recommend()["warnings"][0]


STUDIES = {
    "select": 'budget = 9\n[problem]\ntable = "t.csv"\nobjective = "a"\ngoal = "maximize"',
    "bandit": '[problem]\ntable = "t.csv"\nhistory_rows = 20\nalternatives = ["a", "b"]',
    "decide": (
        'policy = "forecast"\n[problem]\nhistory = "t.csv"\nstate = ["b"]\noutcome = ["a"]\n'
        'model = "newsvendor"\nunderage = 2\noverage = 1\nbacktest = false'
    ),
    "stream": (
        'batch = 10\n[problem]\ndata = "t.csv"\ncolumn = "a"\nfamily = "normal"\n'
        'objective = "cost.py:cost"\ngoal = "minimize"\nbounds = { order = [0, 99] }\n'
        "sensitivity = false"
    ),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_every_kind_says_what_was_left_out(tmp_path, kind):
    rows = [(40 + k * 7 % 5, 20 + k % 2) for k in range(24)]
    total = "Total,{},{}".format(*map(sum, zip(*rows, strict=True)))
    written(tmp_path, " / ".join(["shop,a,b", *(f"s,{a},{b}" for a, b in rows), total]))
    (tmp_path / "cost.py").write_text("def cost(x, xi):\n    return (x[0] - xi) ** 2\n")
    (tmp_path / "s.toml").write_text(f'kind = "{kind}"\n{STUDIES[kind]}\n')
    out, note = tmp_path / "out", "t.csv, line 26: left out as a total"
    shown = cli("run", tmp_path / "s.toml", "--out", out, "--engine", "inline", "--no-track")
    assert shown.output.count(note) == 1
    assert note in (out / "summary.json").read_text()
    assert note in (out / "report.html").read_text()


def test_ask_says_what_was_left_out_of_a_matrix(tmp_path):
    written(tmp_path, "Covariance of yields / ,p,q / p,4,1 / q,1,9")
    (tmp_path / "s.toml").write_text(
        'kind = "blend"\nbudget = 2\n[problem]\ngoal = "maximize"\nmean = { p = 5, q = 6 }\n'
        'covariance = "t.csv"\nA_ub = [[1, 1]]\nb_ub = [1]\nnoise_sd = 1\n'
    )
    shown = cli("ask", tmp_path / "s.toml", "--out", tmp_path / "out")
    assert "t.csv, line 1: left out as a title" in shown.stderr


def test_a_folder_of_release_1_goes_on_with_the_designs_that_it_had(tmp_path, monkeypatch):
    file = written(tmp_path, beside("run", range(6)))
    problem = {"table": file, "objective": "strength", "goal": "maximize"}
    study = {"kind": "select", "budget": 30, "policy": "equal", "problem": problem}
    with monkeypatch.context() as patch:
        patch.setattr("probewise._sources.sources._READER", 1)
        run(study, tmp_path / "out")
    manifest = json.loads((tmp_path / "out/study.json").read_text())
    del manifest["reader"]
    (tmp_path / "out/study.json").write_text(json.dumps(manifest))
    x, warnings = outcome(run(study | {"budget": 36}, tmp_path / "out"))
    assert x == {"run": 1, "glue": "hide"}
    assert "an earlier release began this study" in warnings
    assert outcome(run(study, tmp_path / "out", fresh=True))[0] == {"glue": "resin"}


def test_a_growing_file_reports_its_old_and_new_totals(tmp_path):
    problem = {
        "data": written(tmp_path, "day,a / Mon,4 / Tue,7 / Wed,5 / Total,16"),
        "column": "a",
        "family": "normal",
        "objective": lambda x, xi: (x[0] - xi) ** 2,
        "goal": "minimize",
        "bounds": {"order": [0, 20]},
        "sensitivity": False,
    }
    study = {"kind": "stream", "batch": 2, "problem": problem}
    assert "line 5: left out" in outcome(run(study, tmp_path / "out"))[1]
    with (tmp_path / "t.csv").open("a") as file:
        file.write("Mon,6\nTue,3\nTotal,9\n")
    warnings = outcome(run(study, tmp_path / "out"))[1]
    assert warnings.count("left out as a total") == warnings.count("lines 5 and 8") == 1
