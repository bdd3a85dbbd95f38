"""Measures the emulator's speed and memory, in turns with ns-3 where that is installed.

Usage: python -m tools.benchmark [speed | scale | commands]... [--out DIR]

Run it in a clone. Each measurement is a process of its own, so that its peak memory is its own.
Each part prints its tables. With --out it also writes them to DIR/PART.md, as a study does.
"""

import argparse
import json
import math
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from subprocess import PIPE
from typing import Any

Table = tuple[str, Sequence[str], Sequence[Sequence[object]]]
"""A title, headings and rows."""

REPEATS = 3
WARMUP_SLOTS = 200
"""Left out of the timing, with the imports and the nodes' first discovery of each other."""
TURN_NODE_SLOTS = 2000
"""Compared runs take turns of about a tenth of a second, since a machine's speed drifts."""
SPEED_CASES = {4: (2000, 1.0), 10: (400, 0.2), 20: (150, 0.05)}
"""By grid side: our timed slots, and ns-3's simulated seconds."""
NS3_LIBRARIES = ["wifi", "mobility", "propagation", "network", "core"]
FIRST_RELEASE = "0b57134"
SCALE_SIDES, SCALE_SLOTS = (10, 32), 10_000
READ_SLOTS = (2000, 10_000)
READERS = (
    ["overhead"],
    ["check"],
    ["explain"],
    ["trace"],
    ["tables"],
    ["tables", "--parquet"],
    ["report"],
    ["view"],
)
BASELINE = "`wideband`, first release"
SELF = [sys.executable, __file__]
PGDS = [sys.executable, "-m", "pgds_proto.cli"]


def turn_slots(side: int) -> int:
    return max(TURN_NODE_SLOTS // side**2, 1)


def measure_run(side: int, base: str, slots: int, folder: Path) -> dict[str, float]:
    from pgds_proto import load_scenario, run
    from pgds_proto.studies.evaluation.cases import evenly_loaded_grid
    from wire.reader import read_capture

    times_s = {}

    def clock(slot: int) -> None:
        if slot >= WARMUP_SLOTS and (slot - WARMUP_SLOTS) % turn_slots(side) == 0:
            print(flush=True)
            sys.stdin.readline()
        if slot == WARMUP_SLOTS:
            times_s["start"] = time.process_time()

    settings: dict[str, Any] = {"slots": WARMUP_SLOTS + slots, "warmup": WARMUP_SLOTS}
    scenario = load_scenario(base, settings | evenly_loaded_grid(side, seed=1))
    result = run(scenario, folder, progress=clock, warn=lambda _: None)
    cpu_s = time.process_time() - times_s["start"]
    captured = read_capture(folder / "capture.pcapng")
    return {
        "frames_per_s": sum(header.slot >= WARMUP_SLOTS for _, header, _ in captured) / cpu_s,
        "slots_per_s": slots / cpu_s,
        "throughput": result.throughput,
        "us_per_node_slot": 1e6 * cpu_s / slots / side**2,
        "peak_mib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def importing_from(code: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(code.resolve())}


def json_of(*command: object) -> Any:
    done = subprocess.run(
        [*map(str, command)], check=True, stdout=PIPE, text=True, env=importing_from(Path())
    )
    return json.loads(done.stdout)


def in_turns(
    side: int, slots: int, cases: Iterable[tuple[str, Path]], ns3_command: Sequence[str] = ()
) -> list[Any]:
    """Runs each scenario with its code, and then ns-3 if it is given.

    A run prints an empty line, and waits for its next turn.
    """
    with ExitStack() as held:
        commands, children, lines = [], [], []
        for base, code in cases:
            folder = held.enter_context(tempfile.TemporaryDirectory())
            commands.append(([*SELF, "--one", str(side), base, str(slots), folder], code))
        if ns3_command:
            turns = math.ceil(slots / turn_slots(side))
            commands.append(([*ns3_command, f"--turns={turns}"], Path()))
        for command, code in commands:
            child = subprocess.Popen(command, stdin=PIPE, stdout=PIPE, env=importing_from(code))
            children.append(held.enter_context(child))
            lines.append(_next_line(child, b""))
        while not lines[0].strip():
            lines = [_next_line(child, b"\n") for child in children]
        return [json.loads(line) for line in lines]


def _next_line(child: subprocess.Popen[bytes], prompt: bytes) -> bytes:
    assert child.stdin and child.stdout
    child.stdin.write(prompt)
    child.stdin.flush()
    return child.stdout.readline() or sys.exit("error: a run failed; its own message is above")


def unpack_first_release(folder: Path) -> Path:
    """With structlog, which it needs and today's code does not."""
    archive, code = folder / "release.zip", folder / "release"
    subprocess.run(["git", "archive", "--output", archive, FIRST_RELEASE], check=True)
    shutil.unpack_archive(archive, code)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--target", str(code)]
    subprocess.run([*install, "structlog"], check=True)
    return code


def build_ns3(folder: Path) -> Path | None:
    source, program = Path(__file__).with_name("ns3_grid.cc"), folder / "ns3_grid"
    libraries = [f"-lns3-{name}" for name in NS3_LIBRARIES]
    command = ["g++", "-O2", "-std=c++17", str(source), "-o", str(program), *libraries]
    if shutil.which("g++") and subprocess.run(command, capture_output=True).returncode == 0:
        return program
    print("ns-3 is left out: it needs Debian's g++, libns3-dev and libgsl-dev.", file=sys.stderr)
    return None


def figure(number: float) -> str:
    return f"{number:,.0f}"


def speed(folder: Path) -> Iterator[Table]:
    ns3 = build_ns3(folder)
    cases = {BASELINE: ("wideband", unpack_first_release(folder))}
    cases |= {f"`{base}`": (base, Path()) for base in ("wideband", "lean", "nr")}
    rows = []
    for side, (slots, seconds) in SPEED_CASES.items():
        runs: dict[str, list[Any]] = {name: [] for name in cases}
        theirs = []
        options = [f"--side={side}", f"--seconds={seconds}", f"--pcap={folder}/ns3.pcap"]
        for _ in range(REPEATS):
            results = in_turns(side, slots, cases.values(), [str(ns3), *options] if ns3 else ())
            if ns3:
                theirs.append(float(results.pop()["tx_per_cpu_s"]))
            for name, run in zip(cases, results, strict=True):
                runs[name].append(run)
        released = [run["slots_per_s"] for run in runs[BASELINE]]
        for name, each in runs.items():
            slot_rates = [run["slots_per_s"] for run in each]
            frame_rates = [run["frames_per_s"] for run in each]
            rows.append(
                (
                    side**2,
                    name,
                    figure(median(slot_rates)),
                    median_ratio(slot_rates, released),
                    figure(median(frame_rates)),
                    median_ratio(frame_rates, theirs),
                    figure(median(run["peak_mib"] for run in each)),
                )
            )
    headings = ["Nodes", "Scenario", "Slots/s", "÷ the first release", "Frames/s", "÷ ns-3", "MiB"]
    yield "Against the first release and ns-3", headings, rows


def median_ratio(tops: list[float], bottoms: list[float]) -> str:
    """Of runs that were taken together."""
    ratios = [top / bottom for top, bottom in zip(tops, bottoms, strict=False)]
    return f"{median(ratios):.2f}" if ratios else "–"


def scale(_folder: Path) -> Iterator[Table]:
    runs = {side**2: in_turns(side, SCALE_SLOTS, [("lean", Path())])[0] for side in SCALE_SIDES}
    smallest = runs[min(runs)]["us_per_node_slot"]
    rows = [
        (
            f"{nodes:,}",
            f"{run['throughput']:.1f}",
            figure(run["us_per_node_slot"]),
            f"{run['us_per_node_slot'] / smallest:.2f}",
            figure(run["peak_mib"]),
        )
        for nodes, run in runs.items()
    ]
    headings = ["Nodes", "Packets a slot", "µs a node and slot", "÷ the smallest", "MiB"]
    yield "A long run", headings, rows


def timed(*arguments: object) -> dict[str, float]:
    """Of a `pgds` command, which runs under a parent of its own."""
    measured: dict[str, float] = json_of(*SELF, "--time", *PGDS, *arguments)
    return measured


def time_and_memory(*arguments: object) -> str:
    measured = timed(*arguments)
    return f"{measured['cpu_s']:.1f} s, {figure(measured['peak_mib'])} MiB"


def commands(folder: Path) -> Iterator[Table]:
    runs = {slots: folder / str(slots) for slots in READ_SLOTS}
    making = [time_and_memory("run", "lean", f"--set=slots={n}", "--out", runs[n]) for n in runs]
    rows = [("`pgds run lean`", *making)]
    for name, *options in READERS:
        cells = [time_and_memory(name, run, *options) for run in runs.values()]
        rows.append((f"`pgds {' '.join([name, 'RUN', *options])}`", *cells))
    frames = [json.loads((run / "summary.json").read_bytes())["frames"] for run in runs.values()]
    sizes = [
        f"{slots:,} slots, {count:,} frames" for slots, count in zip(runs, frames, strict=True)
    ]
    yield "Making and reading a run", ["Command", *sizes], rows

    rows = []
    for side, load in ((4, 40), (20, 100)):
        settings = {"load": load, "topology.rows": side, "topology.columns": side}
        options = [f"--set={key}={value}" for key, value in settings.items()]
        rows.append((str(side**2), str(load), time_and_memory("optimum", "wideband", *options)))
    yield "The optimum", ["Nodes", "Load", "`pgds optimum wideband`"], rows

    sweep = ["sweep", "paper", "--set=slots=1500", "--seeds=8"]
    walls_s = {
        n: timed(*sweep, "--jobs", n, "--out", folder / f"jobs-{n}")["wall_s"] for n in (1, 2)
    }
    rows = [
        (str(n), f"{wall_s:.1f} s", f"{walls_s[1] / wall_s:.2f}") for n, wall_s in walls_s.items()
    ]
    yield "A sweep", ["Cores", "Wall time", "Speed-up"], rows


PARTS = {part.__name__: part for part in (speed, scale, commands)}


def measure_command(command: list[str]) -> dict[str, float]:
    start_s = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return {
        "wall_s": time.perf_counter() - start_s,
        "cpu_s": used.ru_utime + used.ru_stime,
        "peak_mib": used.ru_maxrss / 1024,
    }


def run_parts(names: list[str], out: Path | None) -> None:
    # The studies' writer of tables is not imported, since a child's peak memory starts at ours.
    for name in names:
        text = ""
        with tempfile.TemporaryDirectory() as scratch:
            for title, headings, rows in PARTS[name](Path(scratch)):
                lines = [headings, ["---"] * len(headings), *rows]
                table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
                print(f"## {title}\n\n{table}", flush=True)
                text += f"## {title}\n\n{table}\n"
        if out:
            out.mkdir(parents=True, exist_ok=True)
            (out / f"{name}.md").write_text(text, encoding="utf-8", newline="\n")


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--one"]:
        side, base, slots, folder = arguments[1:]
        print(json.dumps(measure_run(int(side), base, int(slots), Path(folder))))
    elif arguments[:1] == ["--time"]:
        print(json.dumps(measure_command(arguments[1:])))
    else:
        parser = argparse.ArgumentParser("python -m tools.benchmark")
        parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
        parser.add_argument("--out", type=Path, metavar="DIR")
        options = parser.parse_args(arguments)
        for name in set(options.parts) - set(PARTS):
            parser.error(f"there is no part named {name}, only {', '.join(PARTS)}")
        run_parts(options.parts or list(PARTS), options.out)


if __name__ == "__main__":
    main(sys.argv[1:])
