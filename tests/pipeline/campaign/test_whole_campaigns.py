"""Two studies as people live with them: in workbooks for four rounds, and in a notebook."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import openpyxl
import pytest

import probewise
from support import cli

STUDY = """
kind = "select"
budget = 25
batch = 6
[problem]
goal = "maximize"
objective = "yield"
bounds = {{ degrees = [40, {hottest}], grams = [0.5, 3] }}
"""
# The new journal is on disk, and the manifest does not name it yet.
KILLED = """
import os, signal
from probewise._cli import main
from probewise._storage.folder import Folder
Folder.take = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)
main()
"""
ASK = "ask", "lab.toml", "--out", "out", "--sheet", "trials.xlsx"
TELL = "tell", "out", "--file", "trials.xlsx", "--no-track"


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def true_yield(degrees, grams):
    return 90 - ((degrees - 115) / 12) ** 2 - 5 * (grams - 2) ** 2


def test_four_rounds_through_workbooks_lose_nothing():
    rng, logbook = np.random.default_rng(3), []

    def work(adjust=lambda row, degrees, grams: (degrees, grams), extra=None, first=None):
        book = openpyxl.load_workbook("trials.xlsx")
        if extra:
            book.active.append([None, *extra, None])
        for row, (_, degrees, grams, result) in enumerate(book.active.iter_rows(min_row=2)):
            if first is None or row < first:
                degrees.value, grams.value = adjust(row, degrees.value, grams.value)
                result.value = round(true_yield(degrees.value, grams.value) + rng.normal(0, 0.3), 2)
                logbook.append((degrees.value, grams.value, result.value))
        book.save("trials.xlsx")

    def do(*arguments):
        done = cli(*arguments)
        assert done.exit_code == 0, done.output
        return done.stdout

    Path("lab.toml").write_text(STUDY.format(hottest=100))
    do(*ASK)
    work(lambda row, degrees, grams: (round(degrees), round(grams, 1)))
    do(*TELL)

    do(*ASK)
    work(lambda row, degrees, grams: (77 if row == 0 else degrees, grams), (95, 2), first=7)
    assert "--as-run" in cli(*TELL).stderr
    do(*TELL, "--as-run")
    do(*TELL)

    do(*ASK, "-n", 2)
    Path("lab.toml").write_text(STUDY.format(hottest=140))
    assert "--revise" in cli(*ASK).stderr
    killed = subprocess.run([sys.executable, "-c", KILLED, *ASK, "--revise"], check=False)
    assert killed.returncode == -signal.SIGKILL and len(list(Path("out/journal").iterdir())) == 2
    between = json.loads(do("status", "out", "--json"))
    assert "revisions" not in between
    assert [between["policies"]["auto"][key] for key in ("observations", "pending")] == [13, 2]
    do(*ASK, "-n", 4, "--revise")
    work()
    do(*TELL)

    do(*ASK)
    work()
    assert "Choose degrees" in do(*TELL)

    result = probewise.Result("out")
    table = result.table("observations").select(["x.degrees", "x.grams", "value"])
    assert len(logbook) == 25 and "y.yield" not in result.table("observations").column_names
    np.testing.assert_allclose([list(row.values()) for row in table.to_pylist()], logbook, 1e-14)
    assert true_yield(**result.recommendation["x"]) > true_yield(100, 2)
    assert "was 100 and is now 140" in Path("out/report.html").read_text()


def test_a_notebook_shows_its_answer_and_never_a_stale_one(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    sources = [
        "import probewise\ncalls = 0",
        "class Demand:\n    mean = 2",
        "def cost(x, rng):\n    global calls\n    calls += 1\n"
        "    return abs(x['<i>vans'] - Demand.mean) + rng.normal(0, 0.1)",
        "problem = {'goal': 'minimize', 'alternatives': {'<i>vans': [2, 4, 6]}}\n"
        "study = {'kind': 'select', 'budget': 30, 'problem': problem | {'simulator': cost}}\n"
        "probewise.run(study, 'out', engine='inline', track=False, fresh=False)",
        "session = probewise.Session({'kind': 'select', 'problem': problem})\n"
        "session.tell_many({t.id: t.id % 2 / 9 - t.x['<i>vans'] for t in session.ask(12)})\n"
        "session",
    ]
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(text) for text in sources])
    client = nbclient.NotebookClient(book, kernel_name="python3", allow_errors=True, timeout=300)

    def execute(index, old="", new=""):
        cell = book.cells[index]
        cell.source = cell.source.replace(old, new)
        outputs = client.execute_cell(cell, index).outputs
        return "".join(
            output.get("data", {}).get("text/html")
            or output.get("evalue")
            or output.get("text", "")
            for output in outputs
        )

    with client.setup_kernel():
        *_, first, by_hand = map(execute, range(5))
        again = execute(3)
        execute(1, "2", "4")
        refused = execute(3)
        anew = execute(3, "fresh=False", "fresh=True")
    assert "Choose &lt;i&gt;vans = 2" in first and "data:image/png" in first
    assert "Choose &lt;i&gt;vans = 6" in by_hand and "data:image/png" in by_hand
    assert "Nothing ran" in again and "Nothing ran" not in first and "`calls`" not in again
    assert "`Demand.mean`" in refused and "Choose" not in refused
    assert "Choose &lt;i&gt;vans = 4" in anew and "<i>" not in anew
