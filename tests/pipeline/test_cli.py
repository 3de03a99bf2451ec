import csv
import json
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

import probewise
from support import cli, spawn
from support.studies import on_disk

QUICK = "--engine", "inline", "--no-track"


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", [[], ["run"]])
def test_help_imports_nothing_heavy(command):
    finished = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "probewise", *command, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "typer" in imported and not imported & {"ray", "mlflow", "numba", "cvxpy", "numpy"}
    assert ("ocba" if command else "export") in finished.stdout


def test_json_is_alone_on_standard_output(tmp_path):
    study = on_disk(tmp_path, "print('chatter'); os.write(1, b'noise'); return x['n']")
    out, errors = spawn("run", study, *QUICK, "--json", "--set", "budget=40").communicate()
    assert json.loads(out) == json.loads(Path("runs/study/summary.json").read_text())
    assert json.loads(out)["budget"] == 40 and "chatter" in errors


def test_exit_statuses_tell_bad_input_from_failure(tmp_path):
    study = on_disk(tmp_path, "raise KeyError('oops')")
    for arguments in ["run", "absent.toml"], ["run", study, "--set", "x"], ["status", "."]:
        bad = cli(*arguments)
        assert bad.exit_code == 2 and "Traceback" not in bad.stderr
    failed = cli("run", study, *QUICK)
    assert failed.exit_code == 1 and "raise KeyError('oops')" in failed.stderr
    assert "probewise/_" not in failed.stderr


def test_a_study_by_hand_from_sheet_to_report():
    assert "lab" in cli("example").stdout and cli("example", "lab").exit_code == 0
    ask = "ask", "lab.toml", "--out", "out"
    first = json.loads(cli(*ask, "-n", 2, "--json").stdout)["trials"][0]
    assert first == {"id": 0, "x": {"catalyst": "palladium", "temperature": 60}}
    assert cli("tell", "out", 0, -1.5).exit_code == 0
    assert cli("tell", "out", 0, 2).exit_code == 2
    assert cli("tell", "out", 0, 2, "--correct").exit_code == 0
    assert cli("tell", "out", 1, "--abandon").exit_code == 0
    cli(*ask, "-n", 99, "--sheet", "trials.csv")
    with Path("trials.csv").open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    book = openpyxl.Workbook()
    for row in (
        header,
        *([int(i), name, int(t), len(name) + int(i) / 100] for i, name, t, _ in rows),
    ):
        book.active.append(row)
    book.save("results.xlsx")
    assert json.loads(cli("status", "out", "--json").stdout)["policies"]["auto"]["pending"] == 29
    told = cli("tell", "out", "--file", "results.xlsx", "--no-track")
    assert "Choose catalyst = palladium, temperature = 90" in told.stdout
    assert "raise `budget`" in cli(*ask).stderr
    assert cli("export", "out", "--to", "csv").exit_code == 0
    assert len(Path("out/observations.csv").read_text().splitlines()) == 32


def test_a_sheet_with_untold_results_is_not_written_over():
    cli("example", "lab")
    cli("ask", "lab.toml", "--sheet", "trials.csv")
    filled = Path("trials.csv").read_text().rstrip() + "7\n"
    Path("trials.csv").write_text(filled)
    assert cli("ask", "lab.toml", "--sheet", "trials.csv").exit_code == 2
    assert Path("trials.csv").read_text() == filled


def test_a_sheet_whose_rows_were_mixed_up_is_refused():
    cli("example", "lab")
    cli("ask", "lab.toml", "-n", 4)
    Path("r.csv").write_text("id,x.catalyst,x.temperature,yield\n0,palladium,60,1\n1,nickel,60,2\n")
    refused = cli("tell", "runs/lab", "--file", "r.csv")
    assert refused.exit_code == 2 and "line 3" in refused.stderr
    assert len(probewise.Session.open("runs/lab").pending()) == 4


def test_an_example_overwrites_nothing():
    Path("clinic.py").write_text("mine")
    assert cli("example", "clinic").exit_code == 2
    assert Path("clinic.py").read_text() == "mine" and not Path("clinic.toml").exists()
    assert "did you mean 'clinic'" in cli("example", "clinik").stderr


def test_labels_stay_text_in_the_report_and_in_sheets():
    labels = ["<script>alert(1)</script>", "=1+1", r"$\frac{$", "{{ 7 * 7 }}"]
    problem = {"simulator": lambda x, rng: rng.random(), "goal": "maximize", "alternatives": labels}
    policies = [{"name": "equal", "label": label} for label in labels[::2]]
    study = {
        "kind": "select",
        "name": labels[0],
        "budget": 40,
        "problem": problem,
        "policy": policies,
    }
    probewise.run(study, "out", engine="inline", track=False).export("csv")
    page = Path("out/report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "{{ 7 * 7 }}" in page
    with Path("out/observations.csv").open() as file:
        assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)


def test_predictions_come_from_a_file_or_a_point():
    rows = [{"t": t / 4, "value": (t / 4) ** 2} for t in range(9)]
    study = {"kind": "surrogate", "warm_start": rows, "problem": {"bounds": {"t": [0, 2]}}}
    probewise.Session(study, "out").recommend()
    Path("points.csv").write_text("remark;T\nfirst;0,6\nsecond;1,4\n")
    found = json.loads(cli("predict", "out", "--file", "points.csv", "--json").stdout)
    assert [(row["x.t"], row["mean"]) for row in found["predictions"]] == [
        (t, pytest.approx(t**2, abs=0.02)) for t in (0.6, 1.4)
    ]
    assert cli("predict", "out", "--at", "t=0.6", "--out", "p.xlsx").exit_code == 0
    header, row = openpyxl.load_workbook("p.xlsx").active.values
    assert dict(zip(header, row, strict=True)) == pytest.approx(found["predictions"][0])
    Path("points.csv").write_text("t,remark\n1,a\n,b\n")
    assert "line 3" in cli("predict", "out", "--file", "points.csv").stderr


def test_a_huge_integer_is_bad_input():
    for digits in 400, 5000:
        Path("s.toml").write_text(f'kind = "select"\nbudget = {"9" * digits}\n[problem]')
        refused = cli("run", "s.toml")
        assert refused.exit_code == 2 and "digits" in refused.stderr
