"""Time streamfilt beside its peers, warm and through its public interface, and print Markdown tables.

A word chooses the rows whose section or name holds it. With several words, a row must hold them all:
`kernels`, `engine link`, `scaling csv`, `nodes hampel`.
"""

import argparse
import json
import os
import sys
import tempfile
import time
import traceback
from pathlib import Path

from bench import commands, engine, kernels, machine, page, pictures, scaling, throughput
from bench.race import Races, Setting

SECTIONS = {
    "denoise": Races(pictures.CASES | kernels.DENOISE | commands.CASES),
    "kernels": Races(kernels.CASES),
    "engine": Races(engine.CASES),
    "scaling": scaling.Scaling(),
    "series": scaling.LiveSeries(),
    "nodes": throughput.Throughput(),
}


def measure_section(title, words, setting, failed):
    """A row that fails joins `failed`, and the others are still measured."""
    section, began, results = SECTIONS[title], time.monotonic(), {}
    names = [name for name in section.names if all(word in f"{title} {name}".lower() for word in words)]
    if not names:
        return results
    print(f"\n{section.caption}\n", *page.head(section), sep="\n", flush=True)
    for name in names:
        try:
            results[name] = section.measure(name, setting)
        except Exception:
            traceback.print_exc()
            failed.append(name)
        else:
            print(page.row([name, *section.cells(results[name])]), flush=True)
    print(f"\n{title} took {time.monotonic() - began:.0f} s", file=sys.stderr)
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", type=str.lower)
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write all the figures here")
    parser.add_argument(
        "--write", type=Path, nargs="?", const=page.PAGE, metavar="PAGE", help="put the rows in docs/speed.md"
    )
    parser.add_argument(
        "--scale", type=float, default=1.0, help="multiplies sizes and times; 0.1 is a sketch"
    )
    arguments = parser.parse_args()
    os.environ["STREAMFILT_THREADS"] = "1"  # The races that may have more say so.
    results, failed = {"machine": machine.describe()}, []
    print(", ".join(results["machine"].values()))
    with tempfile.TemporaryDirectory() as folder:
        setting = Setting(Path(folder), arguments.scale)
        for title, section in SECTIONS.items():
            results[title] = measure_section(title, arguments.words, setting, failed)
            if arguments.write and results[title]:
                text = arguments.write.read_text("utf-8")
                arguments.write.write_text(page.updated(text, title, section, results[title]), "utf-8")
            if arguments.json:
                arguments.json.write_text(json.dumps(results, indent=1))
    if failed:
        sys.exit(f"these rows failed: {'; '.join(failed)}")
    if not any(results[title] for title in SECTIONS):
        parser.error("no row holds all of these words")


if __name__ == "__main__":
    main()
