"""What a run shows while it runs."""

import nbclient
import nbformat

import probewise
from probewise._engine import runner
from support import run
from support.studies import on_disk

CELL = """
import time, probewise, probewise._engine.runner
probewise._engine.runner._CHOICE_SECONDS = 0
probewise._engine.runner._CHOICE_SHARE = 1e9
def simulate(x, rng):
    time.sleep(0.02)
    return len(x["name"])
problem = {"simulator": simulate, "goal": "maximize", "alternatives": {"name": ["a", "<b>&"]}}
probewise.run({"kind": "select", "budget": 100, "problem": problem}, engine="inline", track=False);
"""


def test_status_has_the_choice_the_budget_and_the_time_left(tmp_path, monkeypatch):
    study, seen = on_disk(tmp_path, "time.sleep(0.01)\nreturn x['n']", budget=200), []
    advance = runner.Runner.advance

    def watched(self):
        seen.append(probewise.status(tmp_path / "out").get("progress"))
        return advance(self)

    monkeypatch.setattr(runner.Runner, "advance", watched)
    monkeypatch.setattr(runner, "_CHOICE_SECONDS", 0)
    monkeypatch.setattr(runner, "_CHOICE_SHARE", 1e9)
    monkeypatch.setattr("probewise._monitor._PUBLISH_SECONDS", 0)
    run(study, tmp_path / "out")
    last = seen[-1]
    assert last["choices"]["ocba"] == {"x": {"n": 3}, "estimate": 3}
    assert last["sentence"].startswith(f"{last['trials']} of 200 trials; about ")
    assert last["seconds_left"] >= 0.01 * (200 - last["trials"]) > 0
    assert "progress" not in probewise.status(tmp_path / "out")


def test_a_notebook_shows_a_live_bar(tmp_path):
    pages = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *arguments):
            if message["msg_type"] == "update_display_data":
                pages.append(message["content"]["data"].get("text/html"))
            return super().process_message(message, *arguments)

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])
    Client(notebook, resources={"metadata": {"path": str(tmp_path)}}).execute()
    *bars, cleared = pages
    assert cleared is None and len(set(bars)) > 3 and all('max="100"' in bar for bar in bars)
    assert any("name = &lt;b&gt;&amp;" in bar for bar in bars)
