"""Whole studies whose output folder is on a local S3 server."""

import json
import shutil
from pathlib import Path

import pytest

import probewise
from probewise._storage.stores import open_store
from support import assert_same_tables, cli, run, spawn
from support.namespaces import wait_until
from support.s3 import s3_server

STUDY = """
kind = "select"
budget = 40
batch = 4
[problem]
simulator = "model.py:simulate"
goal = "maximize"
alternatives = "designs.csv"
[[policy]]
name = "equal"
"""
MODEL = """
import os, time
def simulate(x, rng):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return x["size"] + rng.normal()
"""


@pytest.fixture(scope="module")
def s3():
    with s3_server() as uri_of:
        yield uri_of


def study_in(folder):
    folder.mkdir()
    (folder / "model.py").write_text(MODEL)
    (folder / "designs.csv").write_text("size\n1\n2\n3\n")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def test_a_killed_run_resumes_from_another_copy_of_its_folder(s3, tmp_path, monkeypatch):
    out = s3("bucket/killed")
    monkeypatch.setenv("PAUSE", "0.3")
    first = study_in(tmp_path / "first")
    with spawn("run", first, "--out", out, "--engine=inline", "--no-track") as driver:
        wait_until(lambda: open_store(out).names(".tails/journal/0-0.frames") or driver.poll())
        driver.kill()
    monkeypatch.delenv("PAUSE")
    shutil.rmtree(first.parent)
    assert probewise.status(out)["state"] == "interrupted"
    second = study_in(tmp_path / "second")
    assert_same_tables(run(second, out), run(second, tmp_path / "undisturbed"))


def test_by_hand(s3, tmp_path):
    out, study = s3("bucket/by-hand"), study_in(tmp_path / "study")
    trials = json.loads(cli("ask", study, "--out", out, "-n", 3, "--json").stdout)["trials"]
    for trial in trials:
        assert cli("tell", out, trial["id"], trial["x"]["size"], "--no-track").exit_code == 0
    assert cli("export", out, "--out", tmp_path).exit_code == 0
    assert len((tmp_path / "observations.csv").read_text().splitlines()) == 1 + 3


def test_other_spellings_of_a_folder(tmp_path):
    assert open_store((tmp_path / "a b").as_uri()).path == tmp_path / "a b"
    with pytest.raises(probewise.InputError, match="lost a slash"):
        open_store(Path("s3://bucket/out"))
