"""The files of one run, read a slot at a time and checked against its summary."""

import warnings
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from pathlib import Path

from pgds_proto.analysis.event_log import Event, EventLog
from pgds_proto.analysis.folder import Location, capture_in, events_in, find_capture
from pgds_proto.analysis.one_run import read_run
from pgds_proto.analysis.records import Names
from pgds_proto.analysis.spans import ALL_SLOTS
from pgds_proto.analysis.summary import Summary, read_summary
from pgds_proto.errors import InputError
from pgds_proto.files import SUMMARY
from wire.plugins_file import read_plugins
from wire.radio_header import NO_NODE
from wire.reader import CapturedFrame, Warn


def without_warmup(location: Location, slots: range) -> range:
    """Those of `slots` that follow the warm-up, whose length only the run's summary gives."""
    if not (path := Path(location)).exists():
        raise InputError(f"{path}: no such file or folder")
    path = (path if path.is_dir() else path.parent) / SUMMARY
    if not path.is_file():
        raise InputError(
            f"--after-warmup: there is no {path} to say how long it was; give --slots instead, as "
            "in --slots 1000-"
        )
    summary = read_summary(path)
    if summary.warmup >= min(slots.stop, summary.slots):
        raise InputError(f"--after-warmup: no slot is left, as it has {summary.warmup:,} slots")
    return range(max(slots.start, summary.warmup), slots.stop)


class Source:
    """`location` is a run's folder or a capture."""

    def __init__(
        self, location: Location, slots: range = ALL_SLOTS, warn: Warn | None = None
    ) -> None:
        self.location, self.slots = Path(location), slots
        self._warn, self._told = warn or warnings.warn, set[str]()
        if not self.location.exists():
            raise InputError(f"{self.location}: no such file or folder")
        is_folder = self.location.is_dir()
        self.folder = self.location if is_folder else self.location.parent
        self.capture = capture_in(self.folder) if is_folder else self.location
        # A heard-by or filtered capture is not the run that the files beside it describe.
        self.is_whole_run = self.capture == capture_in(self.folder)
        self.plugins = read_plugins(self.folder)
        self.names = Names()
        self.names.by_address.update(enumerate(self.logged_names))

    def warn(self, message: str) -> None:
        """Each table reads the files afresh, and would say it again."""
        if message not in self._told:
            self._told.add(message)
            self._warn(message)

    def name(self, address: int) -> str | None:
        if address == NO_NODE:
            return None
        return self.names.by_address.get(address) or self.names(address)

    @cached_property
    def summary(self) -> Summary | None:
        path = self.folder / SUMMARY
        if not (self.is_whole_run and path.is_file()):
            return None
        try:
            return read_summary(path)
        except InputError as error:
            self.warn(f"{error}; it is not used")
            return None

    @cached_property
    def logged_names(self) -> list[str]:
        """Every node's, by address. Empty if there is no event log to use."""
        if not (self.is_whole_run and (path := events_in(self.folder))):
            return []
        log = EventLog(path, self.warn)
        next(iter(log), None)
        return log.names

    def frames_by_slot(self) -> Iterator[tuple[int, list[CapturedFrame]]]:
        """All slots. A slot's names are known before its frames are given."""
        capture, count = find_capture(self.location), 0
        for slot, group in groupby(read_run(capture, self.warn), lambda frame: frame[1].slot):
            frames = list(group)
            for _, radio, _ in frames:
                self.names.learn(radio)
            count += len(frames)
            yield slot, frames
        if self.summary and count != self.summary.frames:
            self.warn(
                f"{capture}: holds {count:,} frames, but the run sent {self.summary.frames:,}"
            )

    def frames(self) -> Iterator[CapturedFrame]:
        """Those in the chosen slots."""
        is_empty = True
        for slot, frames in self.frames_by_slot():
            if slot in self.slots:
                is_empty = False
                yield from frames
        if is_empty and self.slots != ALL_SLOTS:
            raise InputError(f"--slots: {self.capture} has no frame in those slots")

    def events(self) -> Iterator[Event]:
        """All slots. Only for a run that has `logged_names`."""
        path, births = events_in(self.folder), 0
        assert path
        for event in EventLog(path, self.warn):
            births += event.name == "born"
            yield event
        if self.summary and births != (offered := self.summary.packets.offered):
            self.warn(f"{path}: holds {births:,} packets, but the run offered {offered:,}")
