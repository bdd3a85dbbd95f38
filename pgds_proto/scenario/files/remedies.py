"""Adds the setting that overrides it to a note that does not name one itself.

Notes are part of a scenario, and stored sweeps are matched by its hash. So the notes that stored
sweeps may hold keep their words, and get their advice here, when they are shown.
"""

import re

from pgds_proto.scenario.files.options import ReadOptions

_ADVICE = {
    ", not radio": "topology.keep_wired=true keeps such links",
    "columns not used": "topology.rename.OLD=NEW reads a column under a known heading",
    "is not used; name it": "topology.metric=etx, tq, delivery or loss reads it as that",
    "names no metric": "topology.metric says what they are",
    "say nothing of loss": "topology.metric says how to read them",
    "look like degrees": "topology.coordinates=m, lat-lon or lon-lat says so too",
}
_SETTING = re.compile(
    rf"(?<=[ (])(?:topology|mobility)\.(?=(?:{'|'.join(ReadOptions.model_fields)})\b)"
)


def with_remedy(note: str) -> str:
    advice = next((text for phrase, text in _ADVICE.items() if phrase in note), None)
    return f"{note}; {advice}" if advice and not _SETTING.search(note) else note


def for_mobility(text: str) -> str:
    """A file that `[mobility]` names takes its settings there."""
    return _SETTING.sub("mobility.", text)
