import pandas as pd
import pytest

import probewise
from support import run
from support.studies import by_hand, simulated


def listed(alternatives, size):
    session = probewise.Session(by_hand(alternatives=alternatives, policy="equal"))
    return [trial.x for trial in session.ask(size)]


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ({"from": 0.1, "to": 0.4, "step": 0.1}, [0.1, 0.2, 0.3, 0.4]),
        ({"from": 1.0, "to": 2.0, "points": 3}, [1.0, 1.5, 2.0]),
        ({"from": 0, "to": 10, "points": 3}, [0, 5, 10]),
        ({"from": 2, "to": 4}, [2, 3, 4]),
        (["none", 2, 2.5], ["none", 2, 2.5]),
    ],
)
def test_values_keep_their_types(axis, values):
    assert repr([x["a"] for x in listed({"a": axis}, len(values))]) == repr(values)


def test_a_list_a_file_a_frame_and_a_function_give_the_same_alternatives(tmp_path):
    records = [{"site": "north", "beds": 2}, {"site": "south", "beds": 3}]
    (tmp_path / "designs.csv").write_text("site,beds\nnorth,2\nsouth,3\n")
    for given in records, tmp_path / "designs.csv", pd.DataFrame(records), lambda: iter(records):
        assert repr(listed(given, 2)) == repr(records)


def test_labels_mixed_with_numbers_reach_the_simulator_as_written(tmp_path):
    seen = set()

    def simulate(x, rng):
        seen.add(repr(x["a"]))
        return float(x["a"] == 2)

    result = run(simulated(simulate, alternatives={"a": ["off", 2, 2.5]}), tmp_path)
    assert seen == {"'off'", "2", "2.5"}
    assert result.recommendation["x"] == {"a": 2}


@pytest.mark.parametrize(
    ("alternatives", "message"),
    [
        ({"a": {"from": 0.0, "to": 1.0, "points": 10**12}}, "problem.bounds; use auto"),
        ({"a": {"from": 0.0, "to": 1.0}}, "`points` or `step`"),
        ({"a": {"from": 0, "too": 1}}, r"alternatives.a.too: unknown key; did you mean 'to'"),
        ({"a": []}, "a: the list is empty"),
        ({"a": [1, 1]}, "more than once"),
        ({"a": [float("nan")]}, "a label or a number"),
        ([{"staff": 1}, {"staf": 2}, {"staff": 3}], r"\[2\] has 'staf'"),
        (["x", "x"], "more than once"),
        ([], "there are none"),
        ("absent.csv", "there is no file 'absent.csv'"),
    ],
)
def test_bad_alternatives_are_named(alternatives, message):
    with pytest.raises(probewise.InputError, match=message):
        listed(alternatives, 1)
