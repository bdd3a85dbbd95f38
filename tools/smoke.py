"""Runs every command briefly, with the Python that runs this and the pgds-proto installed in it.

Usage: python -m tools.smoke
"""

import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from pathlib import Path

PGDS = str(Path(sysconfig.get_path("scripts"), "pgds"))
PLUGIN = Path(__file__).with_name("smoke_plugin.py")
TIMEOUT_S = 180
FILES = {
    "mesh.csv": "source,target,delivery\na,b,0.9\nb,c,0.9\n",
    "mesh.toml": """
slots = 300
warmup = 100
topology = { links = [{ a = 0, b = 1 }, { a = 1, b = 2 }] }
flows = [{ source = 0, destination = 2, rate = 0.1 }]
""",
}
SCAPY = """
import wire.layers
from scapy.utils import rdpcap
print(sum(wire.layers.PGDSData in each for each in rdpcap("run/capture.pcapng")), "with data")
"""
DATA_FRAME = "import pgds_proto; print(pgds_proto.read_table('run', 'packets').fate.value_counts())"


def expect(pattern: str, *command: str) -> None:
    """The command must succeed, and print something that matches."""
    done = subprocess.run(
        command, capture_output=True, encoding="utf-8", errors="replace", timeout=TIMEOUT_S
    )
    if done.returncode or "Traceback" in done.stderr or not re.search(pattern, done.stdout):
        raise SystemExit(
            f"{done.stdout}{done.stderr}\nerror: {' '.join(command)}: "
            f"expected exit code 0 and {pattern!r}; the code was {done.returncode}"
        )


def pgds(pattern: str, arguments: str) -> None:
    expect(pattern, PGDS, *arguments.split())


def try_a_run() -> None:
    pgds("optimum", "--help")
    pgds("--topology", "run --help")
    pgds(r"pgds\.lua", "wireshark path")
    pgds("Throughput", "run mesh.toml --out run")
    own = f"--set scheduler={PLUGIN.name}:Telling --set protocol.access={PLUGIN.name}:Turns"
    pgds(r'"delivered": [1-9]', f"run mesh.toml {own} --out own --json")
    pgds("queued", "overhead own")
    pgds("queued packets", "show own")
    pgds("Delivered to 2", "trace run --flow 0 --packet 15")
    pgds("packets born from slot 100", "explain run")
    pgds("frames", "check run")
    pgds(r"packets\.parquet: [1-9]", "tables run --parquet")
    expect("delivered", sys.executable, "-c", DATA_FRAME)
    pgds(r"report\.html", "report run")
    pgds(r"view\.html", "view run")
    pgds(r'"throughput": 0\.\d*[1-9]', "optimum mesh.toml --json")
    pgds('"nodes": 3', "topology mesh.csv --json")
    expect(r"^[1-9]\d* with data", sys.executable, "-c", SCAPY)


def try_sweeps() -> None:
    from distributed import LocalCluster

    sweep = "sweep mesh.toml --vary scheduler=pgds,edf"
    pgds("4 new, 0 reused, 0 failed", f"{sweep} --seeds 2 --jobs 1 --out local")
    pgds(r"report\.html", "report local")
    expect(r"^[1-9]\d* bytes of Queued", sys.executable, PLUGIN.name)
    with LocalCluster(  # type: ignore[no-untyped-call]
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        pgds(
            "2 new, 0 reused, 0 failed", f"{sweep} --cluster {cluster.scheduler_address} --out far"
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copy(PLUGIN, folder)
        for name, text in FILES.items():
            Path(name).write_text(text, encoding="utf-8")
        with ThreadPoolExecutor() as threads:
            for half in [threads.submit(try_a_run), threads.submit(try_sweeps)]:
                half.result()
    print("Every command works.")


if __name__ == "__main__":
    main()
