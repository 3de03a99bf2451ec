"""A writer is killed at every step, on a store that empties an object before it writes it."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from probewise._core.rows import Rows
from probewise._storage import objects
from probewise._storage.bucket import Bucket
from probewise._storage.journal import Journal
from probewise._storage.objects import ObjectStore

COMMITS = 5


class Killed(BaseException):
    pass


class Truncating(Bucket):
    """Writes as Arrow does to Azure, and dies before its change number `life`."""

    def __init__(self, blobs, life):
        self.blobs, self._life, self._changes = blobs, life, itertools.count()

    def size(self, name):
        return len(self.blobs[name]) if name in self.blobs else None

    def list(self, folder, recursive=False):
        return {
            name: SimpleNamespace(base_name=name.rpartition("/")[2], size=len(data))
            for name, data in sorted(self.blobs.items())
            if (name.startswith(folder) if recursive else name.rpartition("/")[0] == folder)
        }

    def download(self, name, target):
        if name not in self.blobs:
            raise FileNotFoundError(name)
        target.write(self.blobs[name])

    def upload(self, name, file, check=None):
        data = file.read_bytes()
        for written in b"", data[: len(data) // 2], data:
            self._change()
            self.blobs[name] = written

    def delete(self, name, check=None):
        self._change()
        self.blobs.pop(name, None)

    def _change(self):
        if next(self._changes) == self._life:
            raise Killed


def store_on(blobs, life=None):
    store = ObjectStore("abfs://container@account.invalid/out")
    store._bucket = Truncating(blobs, life)
    return store


def stored(blobs):
    pieces = Journal(store_on(blobs), "journal").observations()
    return [trial for rows in pieces for trial in rows["trial"].tolist()]


def write_until_killed(blobs, life):
    """The number of commits that were acknowledged, by this writer or before it."""
    done = len(stored(blobs))
    journal = Journal(store_on(blobs, life), "journal")
    try:
        while done < COMMITS:
            journal.commit(
                [("told", Rows({"repeat": np.zeros(1, int), "trial": np.array([done])}))]
            )
            done += 1
    except Killed:
        pass
    return done


@pytest.fixture(autouse=True)
def _merge_often(monkeypatch):
    monkeypatch.setattr(objects, "_FEWEST_TAILS", 2)


def test_no_acknowledged_observation_is_lost_even_if_the_next_writer_dies_too():
    for first in itertools.count():
        blobs = {}
        if (acknowledged := write_until_killed(blobs, first)) == COMMITS:
            break
        assert stored(blobs)[:acknowledged] == list(range(acknowledged))
        for second in (1, 2, 4, 5, 6, 7):
            later = dict(blobs)
            more = write_until_killed(later, second)
            assert more >= acknowledged and stored(later)[:more] == list(range(more))
            write_until_killed(later, None)
            store_on(later).tidy()
            assert list(later) == ["journal"] and stored(later) == list(range(COMMITS))
    # A commit is three changes, so any more were those of merges.
    assert first > 3 * COMMITS


@pytest.mark.parametrize("old", [None, b"the old manifest"])
@pytest.mark.parametrize("life", range(7))
def test_a_replaced_file_is_the_old_or_the_new(old, life):
    blobs = {} if old is None else {"study.json": old}
    with pytest.raises(Killed):
        store_on(blobs, life).write("study.json", b"the new one")
    store = store_on(blobs)
    found = store.size("study.json") and store.read("study.json")
    assert found in (old, b"the new one")
    store.tidy()
    assert blobs == ({} if found is None else {"study.json": found})
