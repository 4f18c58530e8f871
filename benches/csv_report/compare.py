#!/usr/bin/env python3
"""Times examples/csv_report.sg and its Python twin on one generated table, and checks that they agree."""

import argparse
import csv
import platform
import random
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
sys.path.insert(0, str(HERE.parent / "word_frequency"))
sys.dont_write_bytecode = True
from compare import measure  # noqa: E402

CITIES = ["Oslo", "Zürich", "São Paulo", "Washington, D.C.", "Nairobi", "Kraków", "Lyon", "Osaka", "Perth", "Leeds"]
PRODUCTS = ["bolt", "hinge", "garden hose", 'pipe, 3/4"', "extension lead", "paint", "ladder", "sandpaper"]
NOTES = [""] * 10 + ["paid in cash"] * 5 + ["call first, then deliver"] * 4 + ["two lines:\nleave at the door"]


def write_table(path, size, seed):
    """Orders in 200 shops. Some cells need quotes, a few have two lines, and one amount in a hundred is missing."""
    draw = random.Random(seed)
    shops = [f"{city} {number}" for city in CITIES for number in range(1, 21)]
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["id", "date", "shop", "product", "note", "quantity", "amount"])
        number = 0
        while file.tell() < size:
            for number in range(number + 1, number + 1001):
                date = f"2024-{draw.randint(1, 12):02}-{draw.randint(1, 28):02}"
                amount = "" if draw.random() < 0.01 else f"{draw.lognormvariate(4, 1):.2f}"
                texts = [draw.choice(choices) for choices in (shops, PRODUCTS, NOTES)]
                writer.writerow([number, date, *texts, draw.randint(1, 40), amount])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segue", default=ROOT / "target/release/segue", help="the binary to time")
    parser.add_argument("--megabytes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--runs", type=int, default=5, help="the fastest counts")
    options = parser.parse_args()
    if not Path(options.segue).is_file():
        sys.exit(f"{options.segue} is missing: run `cargo build --release`, or give --segue")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "orders.csv"
        write_table(path, options.megabytes * 1e6, options.seed)
        commands = {
            "Segue": [options.segue, "run", ROOT / "examples/csv_report.sg", path],
            f"Python {platform.python_version()}": [sys.executable, HERE / "csv_report.py", path, "shop", "amount"],
        }
        outputs, times = set(), {name: [] for name in commands}
        for _ in range(options.runs):
            for name, command in commands.items():
                output, seconds = measure(command)
                outputs.add(output)
                times[name].append(seconds)
    if len(outputs) != 1:
        sys.exit("the two programs print different reports")
    for name, seconds in times.items():
        print(f"{name:14} {min(seconds):.3f} s")
    ours, theirs = map(min, times.values())
    print(f"{'ratio':14} {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
