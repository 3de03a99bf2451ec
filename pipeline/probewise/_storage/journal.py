"""A session's memory: what was asked and what was observed.

| frame | rows |
|---|---|
| told | observations, as the belief took them: in trial order, unless the study is asynchronous |
| late | observations that come out of order or replace earlier ones; all so far are then sorted |
| pending | every trial that is out, with its `batch`; replaces earlier `pending` and `held` |
| held | answers that wait for earlier trials |
"""

from collections.abc import Iterator, Sequence

import numpy as np

from probewise._core.rows import Rows, excluding, in_trial_order
from probewise._storage.frames import Frame, FrameFile
from probewise._storage.stores import Store

# Small frames are joined up to this many rows or bytes, so that a replay makes few updates.
_REPLAY_ROWS = 65_536
_REPLAY_BYTES = 4 * 2**20


class Journal:
    """Reads and appends one journal file."""

    def __init__(self, store: Store, name: str) -> None:
        self._file = FrameFile(store, name)

    @property
    def outdated(self) -> bool:
        """Whether another process has written since this one was opened."""
        return self._file.outdated

    def commit(self, frames: Sequence[tuple[str, Rows]]) -> None:
        """Makes the frames durable, all or none."""
        parts = []
        for name, rows in frames:
            # A reader holds a whole frame, twice over, so a long run of observations is cut up.
            step = _REPLAY_ROWS if name == "told" else max(len(rows), 1)
            parts += [
                (name, rows.take(np.s_[i : i + step])) for i in range(0, len(rows) or 1, step)
            ]
        if parts:
            self._file.commit(parts)

    def observations(self) -> Iterator[Rows]:
        """Every observation, in the order that the belief takes them, a piece at a time."""
        frames = [frame for frame in self._file.frames if frame.name in ("told", "late")]
        if mixed := max((i for i, f in enumerate(frames, start=1) if f.name == "late"), default=0):
            yield in_trial_order(Rows.concat(list(self._file.read(frames[:mixed]))))
            frames = frames[mixed:]
        parts, rows, size = [], 0, 0
        for frame, part in zip(frames, self._file.read(frames), strict=True):
            parts.append(part)
            rows, size = rows + len(part), size + frame.end - frame.start
            if rows >= _REPLAY_ROWS or size >= _REPLAY_BYTES or frame is frames[-1]:
                yield Rows.concat(parts)
                parts, rows, size = [], 0, 0

    def unfinished(self) -> tuple[Rows, Rows]:
        """The trials that are out, and the answers held for them."""
        recent: list[Frame] = []
        for frame in reversed(self._file.frames):
            recent.insert(0, frame)
            if frame.name == "pending":
                break
        else:
            return Rows(), Rows()
        pending, *later = self._file.read(recent)
        names = [frame.name for frame in recent[1:]]
        held = Rows.concat([r for name, r in zip(names, later, strict=True) if name == "held"])
        told = Rows.concat([r for name, r in zip(names, later, strict=True) if name != "held"])
        return excluding(pending, told), excluding(held, told)
