"""Time streamfilt beside its peers, warm and through its public interface, and print Markdown tables.

A word chooses the rows whose section or name holds it. With several words, a row must hold them all:
`kernels`, `engine link`, `scaling csv`, `nodes hampel`.
"""

import argparse
import json
import os
import tempfile
from pathlib import Path

from bench import commands, engine, kernels, machine, scaling, throughput
from bench.race import Races, Setting

SECTIONS = {
    "kernels": Races(kernels.CASES),
    "engine": Races(engine.CASES | commands.CASES),
    "scaling": scaling.Scaling(),
    "nodes": throughput.Throughput(),
}


def print_row(cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def measure_section(title, words, setting):
    section = SECTIONS[title]
    names = [name for name in section.names if all(word in f"{title} {name}".lower() for word in words)]
    if names:
        print(f"\n{section.caption}\n")
        print_row(section.headings)
        print_row(["---"] * len(section.headings))
    results = {}
    for name in names:
        results[name] = section.measure(name, setting)
        print_row([name, *section.cells(results[name])])
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", type=str.lower)
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write all the figures here")
    parser.add_argument(
        "--scale", type=float, default=1.0, help="multiplies sizes and times; 0.1 is a sketch"
    )
    arguments = parser.parse_args()
    os.environ["STREAMFILT_THREADS"] = "1"  # The races that may have more say so.
    results = {"machine": machine.describe()}
    print(", ".join(results["machine"].values()))
    with tempfile.TemporaryDirectory() as folder:
        setting = Setting(Path(folder), arguments.scale)
        results |= {title: measure_section(title, arguments.words, setting) for title in SECTIONS}
    if arguments.json:
        arguments.json.write_text(json.dumps(results, indent=1))
    if not any(results[title] for title in SECTIONS):
        parser.error("no row holds all of these words")


if __name__ == "__main__":
    main()
