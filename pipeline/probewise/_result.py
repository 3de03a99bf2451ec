"""An output folder, for reading."""

import os
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from probewise._core.keys import nearest
from probewise._notebook import embedded
from probewise._storage.folder import Folder, read_json
from probewise._storage.stores import Store, open_store
from probewise._study import registry
from probewise._tables import write_sheet
from probewise_algorithms.errors import InputError


class Result:
    """The results of a study. It needs nothing but the output folder."""

    def __init__(self, out: str | os.PathLike[str]) -> None:
        self._read(open_store(out))

    @classmethod
    def _in(cls, store: Store) -> "Result":
        result = cls.__new__(cls)
        result._read(store)
        return result

    def _read(self, store: Store) -> None:
        self._folder, self._store = Folder(store), store
        summary = read_json(self._store, "summary.json")
        if summary is None:
            raise InputError(f"{self.out} has no results yet; `probewise report` writes them")
        self.summary: dict[str, Any] = summary

    def __repr__(self) -> str:
        return f"Result({self.out!r})"

    def _repr_html_(self) -> str | None:
        if self._store.size("report.html") is None:
            return None
        return embedded(self._store.read("report.html").decode())

    @property
    def out(self) -> str:
        """Where the folder is."""
        return self._store.location

    @property
    def study(self) -> dict[str, Any]:
        """The study as it was run, less the keys that had their defaults."""
        study: dict[str, Any] = self._folder.manifest["study"]
        return study

    @property
    def recommendation(self) -> dict[str, Any]:
        """The first policy's choice: `x`, `estimate`, `stop_reason` and what its kind adds."""
        choice: dict[str, Any] = next(iter(self.summary["policies"].values()))["recommendation"]
        return choice

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return [name[:-6] for name in self._store.names() if name.endswith(".arrow")]

    def table(self, name: str, policy: str | None = None) -> pa.Table:
        """A table such as "observations" or "recommendations", of one policy or of all."""
        if name not in self.tables:
            raise InputError(f"{self.out} has no table {name!r}; {nearest(name, self.tables)}")
        with self._store.reader(f"{name}.arrow") as file:
            table = pa.ipc.open_file(file).read_all()
        return (
            table
            if policy is None
            else table.filter(pc.equal(table["policy"], self._label(policy)))
        )

    def model(self, policy: str | None = None) -> Any:
        """The fitted model of a kind that has one, for the first policy unless one is named."""
        if not (loader := registry.family(self.summary["kind"]).model):
            raise InputError(f"a {self.summary['kind']} study has no model to load")
        return registry.resolve(loader)(self, self._label(policy))

    def export(self, to: str = "csv", folder: str | os.PathLike[str] | None = None) -> list[Path]:
        """Writes every table as "csv" or "parquet", beside the Arrow files or in `folder`."""
        import pyarrow.parquet as pq

        if to not in ("csv", "parquet"):
            raise InputError(f"cannot export to {to!r}: choose csv or parquet")
        target = Path(folder or self._store.path or ".")
        target.mkdir(parents=True, exist_ok=True)
        paths = [target / f"{name}.{to}" for name in self.tables]
        for path in paths:
            with self._store.reader(f"{path.stem}.arrow") as file:
                source = pa.ipc.open_file(file)
                batches = (source.get_batch(i) for i in range(source.num_record_batches))
                if to == "csv":
                    write_sheet(pa.RecordBatchReader.from_batches(source.schema, batches), path)
                    continue
                with pq.ParquetWriter(path, source.schema) as writer:
                    for batch in batches:
                        writer.write_batch(batch)
        return paths

    def _label(self, policy: str | None) -> str:
        labels: list[str] = list(self.summary["policies"])
        if policy is not None and policy not in labels:
            raise InputError(f"{self.out} has no policy {policy!r}; {nearest(policy, labels)}")
        return policy or labels[0]
