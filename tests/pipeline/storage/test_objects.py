"""The object store against a local S3 server."""

import contextlib
import pickle
import random
import threading
import time
import uuid
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest
from pyarrow.fs import AwsStandardS3RetryStrategy, S3FileSystem

from probewise._storage import bucket, lease, objects
from probewise._storage.bucket import Bucket
from probewise._storage.objects import ObjectStore
from probewise._storage.stores import MemoryStore
from probewise_algorithms.errors import InputError, RunError
from support.s3 import s3_server


@pytest.fixture(scope="module")
def s3():
    with s3_server() as uri_of:
        yield uri_of


@pytest.fixture
def uri(s3, monkeypatch):
    monkeypatch.setattr(objects, "_FEWEST_TAILS", 3)
    return s3(f"bucket/{uuid.uuid4().hex}")


def test_behaves_like_files(uri):
    stores, model = [ObjectStore(uri), pickle.loads(pickle.dumps(ObjectStore(uri)))], MemoryStore()
    chance = random.Random(0)
    for step in range(30):
        size = model.size("journal/a") or 0
        offset = size if chance.random() < 0.8 else chance.randint(0, size)
        data = chance.randbytes(chance.randint(1, 9))
        stores[step // 7 % 2].append("journal/a", offset, data)
        model.append("journal/a", offset, data)
        assert stores[0].read("journal/a") == model.read("journal/a")
        assert stores[1].size("journal/a") == model.size("journal/a")
    stores[0].write("top", b"")
    assert (stores[0].names(), stores[0].names("journal")) == (["top"], ["journal/a"])
    stores[0].delete("journal/a")
    assert stores[1].size("journal/a") is None
    with pytest.raises(FileNotFoundError):
        stores[1].read("journal/a")


def test_a_folder_at_rest_holds_plain_files(uri):
    store = ObjectStore(uri)
    with store.lock("run", wait=0):
        for offset in range(3):
            store.append("a", offset, b"x")
    sizes = {name: info.size for name, info in Bucket(uri).list("", recursive=True).items()}
    assert sizes == {"a": 3}


def test_an_interrupted_write_keeps_the_old_file(uri):
    store = ObjectStore(uri)
    store.write("a", b"old")
    with pytest.raises(KeyboardInterrupt), store.writer("a") as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert store.read("a") == b"old"


def test_a_store_that_throttles_is_waited_for_but_not_for_ever(s3, uri, monkeypatch):
    from moto.server import DomainDispatcherApplication as Server

    serve, refusals, pauses = Server.__call__, [], []

    def throttling(self, request, respond):
        if not refusals:
            return serve(self, request, respond)
        respond("503 Slow Down", [("Content-Type", "application/xml")])
        return [b"<Error><Code>SlowDown</Code><Message>Reduce your rate.</Message></Error>"]

    def pause(seconds):
        pauses.append(seconds)
        refusals.pop()

    def without_retries(bucket):
        """Arrow's own take ten seconds a call."""
        address = urlsplit(bucket.uri)
        options = dict(parse_qsl(address.query), retry_strategy=AwsStandardS3RetryStrategy(1))
        return S3FileSystem(**options), address.netloc + address.path

    monkeypatch.setattr(Server, "__call__", throttling)
    monkeypatch.setattr(Bucket, "_opened", property(without_retries))
    monkeypatch.setattr(bucket, "time", SimpleNamespace(sleep=pause, monotonic=lambda: sum(pauses)))
    store = ObjectStore(uri)
    for offset in range(2):
        refusals += [503] * 8
        store.append("a", offset, b"x")
    assert store.read("a") == b"xx" and sum(pauses[:8]) > 12 and pauses[7] > 8 * pauses[0]
    refusals += [503] * 1000
    with pytest.raises(RunError, match="acknowledged so far is safe"):
        store.append("a", 2, b"x")


def test_a_lost_object_is_reported(uri):
    store = ObjectStore(uri)
    for offset in range(3):
        store.append("a", offset, b"x")
    Bucket(uri).delete(objects._tail("a", 1))
    with pytest.raises(RunError, match="damaged at byte 1"):
        store.read("a")


def test_contenders_take_turns(uri, monkeypatch):
    monkeypatch.setattr(lease, "SECONDS", 10.0)
    ObjectStore(uri).write("count", b"")

    def add_one():
        store = ObjectStore(uri)
        with store.lock("run", wait=120):
            store.write("count", store.read("count") + b"x")

    threads = [threading.Thread(target=add_one) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert ObjectStore(uri).read("count") == b"xxx"


def test_a_holder_on_another_machine_is_refused_while_it_lives_and_outlasted_when_silent(
    uri, monkeypatch
):
    monkeypatch.setattr(lease, "SECONDS", 3.0)
    monkeypatch.setattr(lease, "_is_alive", lambda name: None)
    first, second = ObjectStore(uri), ObjectStore(uri)
    with contextlib.ExitStack() as stack:
        stack.enter_context(first.lock("run", wait=0))
        assert second.is_locked("run") and not second.is_locked("other")
        with pytest.raises(InputError, match="in use by another command"):
            stack.enter_context(second.lock("run", wait=0))
        with first._leases[0]._renewing:  # the holder freezes
            time.sleep(1)
            stack.enter_context(second.lock("run", wait=0))
        second.write("a", b"second")
        with pytest.raises(RunError, match="took over"):
            first.append("a", 0, b"first")
    assert second.read("a") == b"second"


def test_mistakes_are_named(s3):
    with pytest.raises(InputError, match="bucket must exist"):
        ObjectStore(s3("absent/out")).write("a", b"x")
    with pytest.raises(InputError, match="holds a secret") as caught:
        ObjectStore(s3("me:hunter2@bucket/out"))
    assert "hunter2" not in str(caught.value)
    with pytest.raises(InputError, match="use a path, or s3://"):
        ObjectStore("ftp://127.0.0.1/out")
