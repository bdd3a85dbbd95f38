"""The rows of `paired.csv`: each point against its baseline, seed by seed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from pgds_proto.analysis.comparison import compare
from pgds_proto.errors import InputError
from pgds_proto.scenario import parse_value
from pgds_proto.scenario.hints import shown
from pgds_proto.scenario.overrides import key_path, plain
from pgds_proto.studies.sweep.points import Values, as_stored, as_text, describe
from pgds_proto.studies.sweep.tables import Row, figure_names


def parse_baseline(texts: Sequence[str]) -> Values:
    baseline: Values = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals and value):
            raise InputError(f"--baseline {shown(text)}: expected KEY=VALUE, such as scheduler=edf")
        if key in baseline:
            raise InputError(f"--baseline {key}: is given twice; a key has one baseline")
        try:
            baseline[key] = parse_value(value)
        except InputError as error:
            raise InputError(str(error).replace("--set", f"--baseline {key}", 1)) from None
    return baseline


def checked_baseline(baseline: Mapping[str, Any], axes: Mapping[str, list[Any]]) -> Values:
    """`baseline`, with each key and value spelled as the manifest has them."""
    checked: Values = {}
    for given, value in baseline.items():
        key = ".".join(key_path(given))
        if key == "seed":
            raise InputError("--baseline seed: runs are paired by seed; name another varied key")
        if key not in axes:
            raise InputError(
                f"--baseline {key}: is not varied; add --vary {key}=V1,V2... with the baseline "
                "among its values"
            )
        listed, wanted = as_stored(axes[key]), as_stored(plain(value, key))
        if wanted not in listed:
            raise InputError(
                f"--baseline {key}: {as_text(wanted)} is not among the values of --vary, which are "
                f"{', '.join(map(as_text, listed))}"
            )
        checked[key] = listed[listed.index(wanted)]
    if checked and all(len(axes[key]) == 1 for key in checked):
        raise InputError(f"--baseline {describe(checked)}: --vary has no other value to compare")
    return checked


def pair_up(results: Sequence[Row], keys: Sequence[str], baseline: Values) -> list[Row]:
    """A row for each figure of each point. Its baseline has the same values of the other keys."""
    points: defaultdict[tuple[str, ...], list[Row]] = defaultdict(list)

    def point_of(values: Row) -> tuple[str, ...]:
        return tuple(repr(as_stored(values[key])) for key in keys)

    for row in results:
        points[point_of(row)].append(row)
    paired = []
    for rows in points.values():
        values = {key: rows[0][key] for key in keys}
        if (bases := points[point_of(values | baseline)]) is rows:
            continue
        for name in figure_names(rows[0], keys):
            by_seed = ({row["seed"]: row[name] for row in side} for side in (rows, bases))
            labels = {"baseline": describe(baseline), "figure": name}
            paired.append(values | labels | compare(*by_seed)._asdict())
    return paired
