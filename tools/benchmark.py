"""Measures the emulator's speed and memory, in turns with ns-3 where that is installed.

Usage: python -m tools.benchmark [speed | scale | readers | sweep]...

Run it in a clone. Each measurement is a process of its own, so that its peak memory is its own.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

REPEATS = 3
WARMUP_SLOTS = 200
"""Left out of the timing, with the imports and the nodes' first discovery of each other."""
SPEED_CASES = {4: (2000, 1.0), 10: (400, 0.2), 20: (150, 0.05)}
"""By grid side: our timed slots, and ns-3's simulated seconds."""
NS3_LIBRARIES = ["wifi", "mobility", "propagation", "network", "core"]
FIRST_RELEASE = "0b57134"
IDEAL = "ideal"
"""In place of a scenario's name: `wideband` with free signalling."""
BASELINE = "`wideband`, first release"
SELF = [sys.executable, __file__]
PGDS = [sys.executable, "-m", "pgds_proto.cli"]


def measure_run(side: int, base: str, slots: int, folder: Path) -> dict[str, float]:
    from pgds_proto import load_scenario, run
    from pgds_proto.studies.evaluation.cases import evenly_loaded_grid
    from wire.reader import read_capture

    times_s = {}

    def clock(slot: int) -> None:
        if slot == WARMUP_SLOTS:
            times_s["start"] = time.process_time()

    settings: dict[str, Any] = {"slots": WARMUP_SLOTS + slots, "warmup": WARMUP_SLOTS}
    if base == IDEAL:
        base, settings = "wideband", settings | {"signalling": "ideal"}
    scenario = load_scenario(base, settings | evenly_loaded_grid(side, seed=1))
    result = run(scenario, folder, progress=clock)
    cpu_s = time.process_time() - times_s["start"]
    captured = read_capture(folder / "capture.pcapng")
    return {
        "frames_per_s": sum(header.slot >= WARMUP_SLOTS for _, header, _ in captured) / cpu_s,
        "slots_per_s": slots / cpu_s,
        "packets_per_s": result.throughput * slots / cpu_s,
        "us_per_node_slot": 1e6 * cpu_s / slots / side**2,
        "peak_mib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def json_of(*command: object, code: Path = Path()) -> Any:
    """Python commands import the product from `code`."""
    environment = os.environ | {"PYTHONPATH": str(code.resolve())}
    done = subprocess.run(
        [*map(str, command)], check=True, stdout=subprocess.PIPE, text=True, env=environment
    )
    return json.loads(done.stdout)


def ours(side: int, base: str, slots: int, code: Path = Path()) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        return json_of(*SELF, "--one", side, base, slots, folder, code=code)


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
    print("ns-3 is left out: it needs Debian's g++, libns3-dev and libgsl-dev.\n")
    return None


def row(*cells: object) -> None:
    print("| " + " | ".join(f"{c:,.0f}" if isinstance(c, float) else str(c) for c in cells) + " |")


def speed(folder: Path) -> None:
    ns3 = build_ns3(folder)
    cases = {BASELINE: ("wideband", unpack_first_release(folder))}
    cases |= {f"`{base}`": (base, Path()) for base in ("wideband", "lean", "nr")}
    row("Nodes", "Scenario", "Slots/s", "÷ the first release", "Frames/s", "÷ ns-3", "MiB")
    row(*["---"] * 7)
    for side, (slots, seconds) in SPEED_CASES.items():
        runs: dict[str, list[Any]] = {name: [] for name in cases}
        theirs = []
        for _ in range(REPEATS):
            if ns3:
                options = [f"--side={side}", f"--seconds={seconds}", f"--pcap={folder}/ns3.pcap"]
                theirs.append(float(json_of(ns3, *options)["tx_per_cpu_s"]))
            for name, (base, code) in cases.items():
                runs[name].append(ours(side, base, slots, code))
        released = [run["slots_per_s"] for run in runs[BASELINE]]
        for name, each in runs.items():
            slot_rates = [run["slots_per_s"] for run in each]
            frame_rates = [run["frames_per_s"] for run in each]
            row(
                side**2,
                name,
                median(slot_rates),
                median_ratio(slot_rates, released),
                median(frame_rates),
                median_ratio(frame_rates, theirs),
                median(run["peak_mib"] for run in each),
            )


def median_ratio(tops: list[float], bottoms: list[float]) -> str:
    """Of runs that were taken in turns, since a machine's speed drifts."""
    ratios = [top / bottom for top, bottom in zip(tops, bottoms, strict=False)]
    return f"{median(ratios):.2f}" if ratios else "–"


def scale(_folder: Path) -> None:
    row("Nodes", "Slots", "µs a node and slot", "MiB")
    row(*["---"] * 4)
    for side, slots in ((10, 1000), (10, 10_000), (32, 1000), (32, 10_000)):
        run = ours(side, IDEAL, slots)
        row(side**2, f"{slots:,}", run["us_per_node_slot"], run["peak_mib"])


def timed(*command: object) -> tuple[float, float]:
    """(wall seconds, peak MiB) of a command, which runs under a parent of its own."""
    measured = json_of(*SELF, "--time", *command)
    return measured["wall_s"], measured["peak_mib"]


def readers(folder: Path) -> None:
    row("Command", "Frames", "Frames/s", "MiB")
    row(*["---"] * 4)
    for slots in (3000, 30_000):
        out = folder / str(slots)
        options = ["--set", "scheduler=edf", "--set", f"slots={slots}", "--out", out, "--json"]
        frames = json_of(*PGDS, "run", "paper", *options)["frames"]
        last_packets = ["--flow", 0, "--packet", int(0.45 * slots)]
        for name, *more in (["overhead"], ["check"], ["trace", *last_packets]):
            wall_s, peak_mib = timed(*PGDS, name, out / "capture.pcapng", *more)
            row(name, f"{frames:,}", frames / wall_s, peak_mib)


def sweep(folder: Path) -> None:
    command = [*PGDS, "sweep", "paper", "--set", "slots=1500", "--seeds", 8]
    one, two = (timed(*command, "--jobs", n, "--out", folder / f"jobs-{n}")[0] for n in (1, 2))
    print(f"A sweep takes {one:.1f} s on one core and {two:.1f} s on two: {one / two:.2f} times.")


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--one"]:
        side, base, slots, folder = arguments[1:]
        print(json.dumps(measure_run(int(side), base, int(slots), Path(folder))))
        return
    if arguments[:1] == ["--time"]:
        start_s = time.perf_counter()
        subprocess.run(arguments[1:], check=True, capture_output=True)
        peak_mib = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        print(json.dumps({"wall_s": time.perf_counter() - start_s, "peak_mib": peak_mib}))
        return
    parts = {part.__name__: part for part in (speed, scale, readers, sweep)}
    if not set(arguments) <= set(parts):
        sys.exit(__doc__)
    for name in arguments or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
        print(flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
