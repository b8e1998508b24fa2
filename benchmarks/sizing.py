"""Measures bytes and task time per fact, with the storage that a cluster uses: python -m benchmarks.sizing"""

from __future__ import annotations

import tempfile
from pathlib import Path

from benchmarks import workloads
from benchmarks.contenders import on_spark
from benchmarks.measure import measure

WORK = Path(__file__).with_name("work").resolve()


def main() -> None:
    workload = workloads.generated(WORK, workloads.endless, 10**6)
    with tempfile.TemporaryDirectory() as saved:
        found = measure(on_spark(workload, "--checkpoint", saved), WORK, 3600)
    facts = found.report["facts"]["derived"]
    print(f"{facts:,} derived facts. For each:")
    for name, total in found.stages.items():
        print(f"{total / facts:10.4f} {name}")


if __name__ == "__main__":
    main()
