"""Counts what a reader skips or guesses, so that the user is told."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath

from pgds_proto.errors import InputError
from pgds_proto.scenario.files.options import ReadOptions
from pgds_proto.scenario.hints import shown
from pgds_proto.text import counted

_REASONS_LISTED = 12
_NAMES_LISTED = 3


class Incomplete(ValueError):
    """An entry lacks a part, as one does when a daemon is caught in the middle of an update."""


class ReadLog:
    def __init__(self, label: str, options: ReadOptions, *, is_table: bool = False) -> None:
        self.label = label
        self.options = options
        self._is_table = is_table
        self._left_out: Counter[tuple[str, str]] = Counter()
        self._notes: list[str] = []
        self._good: Counter[str] = Counter()
        self._bad: Counter[str] = Counter()
        self._first_bad: dict[str, str] = {}
        self._first_wrong_value: dict[str, str] = {}

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Gives a ValueError its file and place."""
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self.label}: {place}: {error}") from None

    @contextmanager
    def entry(self, noun: str, place: str) -> Iterator[None]:
        """Reads one of many entries. A ValueError ends that one, and `settle` judges it later."""
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            self._bad[noun] += 1
            self._first_bad.setdefault(noun, f"{place}: {error}")
            if not isinstance(error, Incomplete):
                self._first_wrong_value.setdefault(noun, f"{place}: {error}")
        else:
            self._good[noun] += 1

    def settle(self, noun: str) -> None:
        """Counts the bad entries as left out, or refuses the file for them."""
        good, bad = self._good.pop(noun, 0), self._bad.pop(noun, 0)
        if not bad:
            return
        first, wrong = self._first_bad.pop(noun), self._first_wrong_value.pop(noun, None)
        choice = self.options.bad_entries
        if choice == "refuse" or not good:
            raise InputError(f"{self.label}: {first}")
        # A wrong value in a table is a slip to put right, and many of them are a misreading.
        if wrong and choice is None and (self._is_table or bad >= good):
            raise InputError(
                f"{self.label}: {wrong}; topology.bad_entries=skip leaves out "
                f"{counted(bad, f'bad {noun}')}"
            )
        self.note(
            f"left out {counted(bad, noun)} that could not be read ({first}); "
            "topology.bad_entries=refuse stops at such an entry"
        )

    def leave_out(self, noun: str, why: str, count: int = 1) -> None:
        if count:
            self._left_out[noun, why] += count

    def note(self, text: str) -> None:
        self._notes.append(text)

    def notes(self) -> tuple[str, ...]:
        common = self._left_out.most_common()
        listed, others = common[:_REASONS_LISTED], common[_REASONS_LISTED:]
        notes = [f"left out {counted(count, noun)} {why}" for (noun, why), count in listed]
        if rest := sum(count for _, count in others):
            notes.append(f"left out {rest:,} more for other reasons")
        return tuple(f"{PurePath(self.label).name}: {note}" for note in notes + self._notes)

    def choose_graph(self, names: Sequence[Sequence[object]], sizes: Sequence[int]) -> int:
        """Which of a file's graphs to read, given what each is called and its count of links."""
        if not sizes:
            raise InputError(f"{self.label}: holds no graph")
        if (wanted := self.options.graph) is not None:
            found = [index for index in range(len(sizes)) if str(index) == wanted]
            found = found or [index for index, called in enumerate(names) if wanted in called]
            if len(found) != 1:
                raise InputError(
                    f"{self.label}: topology.graph: {shown(wanted)} does not pick one graph; the "
                    f"file holds {counted(len(sizes), 'graph')}, numbered from 0"
                )
            return found[0]
        chosen = next((index for index, size in enumerate(sizes) if size), 0)
        if len(sizes) > 1:
            self.note(
                f"holds {len(sizes)} graphs, numbered from 0, and only graph {chosen} is read; "
                f"topology.graph={(chosen + 1) % len(sizes)} chooses another"
            )
        return chosen


def some(names: Sequence[str]) -> str:
    more = ", ..." if len(names) > _NAMES_LISTED else ""
    return ", ".join(map(shown, names[:_NAMES_LISTED])) + more
