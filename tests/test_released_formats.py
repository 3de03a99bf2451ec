"""Folders that a release wrote still open. The fixtures are never regenerated.

They are whole but for report.html and plots/, which the tests draw again.
"""

import json
import shutil

import pytest

import probewise
from probewise._storage.folder import FORMAT
from probewise._study import registry
from support import ROOT, assert_same_tables, run
from support.studies import simulated

FIXTURES = ROOT / "tests" / "fixtures"
FINISHED = sorted(path.parent for path in FIXTURES.glob("format-*/*/summary.json"))


@pytest.fixture(params=FINISHED, ids=lambda path: f"{path.parent.name}-{path.name}")
def stored(request, tmp_path):
    """The fixture, and a copy to work on."""
    return probewise.Result(request.param), shutil.copytree(request.param, tmp_path / "out")


def test_every_kind_has_a_fixture_of_the_present_format():
    present = [path for path in FINISHED if path.parent.name == f"format-{FORMAT}"]
    assert {probewise.status(path)["kind"] for path in present} == set(registry.kinds())


def test_it_reports_and_exports_without_its_study(stored):
    original, folder = stored
    result = probewise.report(folder)
    assert result.summary == original.summary == probewise.status(folder)
    assert "<img" in (folder / "report.html").read_text()
    assert [path.stem for path in result.export("csv")] == original.tables


def test_its_journal_replays_to_the_same_observations_and_choice(stored):
    original, folder = stored
    shutil.rmtree(folder / "results")
    manifest = json.loads((folder / "study.json").read_text())
    (folder / "study.json").write_text(json.dumps(manifest | {"state": "interrupted"}))
    replayed = probewise.report(folder)
    before, after = (repr(r.table("observations").to_pylist()) for r in (original, replayed))
    assert after == before
    for name, value in (original.recommendation["x"] or {}).items():
        # Solvers and fits may round differently in another version of a library.
        expected = pytest.approx(value, abs=0.01) if isinstance(value, float) else value
        assert replayed.recommendation["x"][name] == expected


def test_its_study_is_recognised_and_can_be_extended(stored, tmp_path, monkeypatch):
    original, folder = stored
    for file in folder.glob("inputs/*/*"):
        shutil.copy(file, tmp_path)
    monkeypatch.chdir(tmp_path)
    extended = run(original.study, folder, overrides={"repeats": original.summary["repeats"] + 1})
    for name in ("observations", "recommendations"):
        rows = original.table(name).to_pylist()
        kept = [row for row in extended.table(name).to_pylist() if row["repeat"] == 0]
        assert repr(kept) == repr(rows)


def test_a_stored_surrogate_still_predicts():
    mean, sd = probewise.Result(FIXTURES / "format-1/surrogate").model().predict({"t": 0.5})
    assert mean == pytest.approx(0.25, abs=0.05) and 0 < sd < 0.05


def test_a_session_by_hand_goes_on(tmp_path):
    """Trial 0 was told 4 and corrected to 6, 1 was abandoned, 2 was told 8, and 3 is out."""
    session = probewise.Session.open(shutil.copytree(FIXTURES / "format-1/by-hand", tmp_path / "o"))
    assert session.pending() == [probewise.Trial(3, {"dye": "indigo"})]
    session.tell(3, 10.0)
    assert session.recommend()["estimate"] == 8


def test_a_revised_session_goes_on(tmp_path):
    """Indigo gave 6, 8 when madder was asked, and 4 unasked. Madder gave 9 and was removed."""
    folder = shutil.copytree(FIXTURES / "format-2/revised", tmp_path / "o")
    session = probewise.Session.open(folder)
    assert session.pending() == [probewise.Trial(2, {"dye": "indigo"})]
    session.tell(2, 2.0)
    assert session.recommend()["estimate"] == 5
    study = session.report(track=False).study
    back = {"problem.alternatives.dye": ["madder"]}
    assert (
        probewise.Session(study, folder, overrides=back, revise=True).recommend()["estimate"] == 9
    )


def test_every_kind_can_be_revised(stored, tmp_path, monkeypatch):
    original, folder = stored
    for file in folder.glob("inputs/*/*"):
        shutil.copy(file, tmp_path)
    monkeypatch.chdir(tmp_path)
    revised = run(original.study, folder, overrides={"name": "renamed"}, revise=True)
    assert (revised.summary["name"], revised.summary["format"]) == ("renamed", 2)
    assert_same_tables(revised, original, ["observations"])


def test_a_callable_of_release_1_is_recognised_and_watched_from_then_on(tmp_path):
    def study(rates):
        return simulated(lambda x, rng: rng.normal(rates[0]), budget=12)

    run(study([1]), tmp_path)
    manifest = json.loads((tmp_path / "study.json").read_text())
    del manifest["watched"], manifest["reader"]
    (tmp_path / "study.json").write_text(json.dumps(manifest))
    run(study([1]), tmp_path)
    with pytest.raises(probewise.InputError, match="`rates`"):
        run(study([2]), tmp_path)
