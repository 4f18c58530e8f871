#!/usr/bin/env python3
"""Times examples/word_frequency.sg and its Python twin on one generated text, and checks that they agree."""

import argparse
import itertools
import os
import platform
import random
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent


def write_text(path, size, vocabulary, seed):
    """Lines of made-up words that follow Zipf's law, with some capitals, punctuation and accents."""
    draw = random.Random(seed)
    letters, letter_weights = "etaoinshrdlcumwfgypbvkjxqzéü", range(28, 0, -1)
    words, weights = [], []
    for rank in range(1, vocabulary + 1):
        # As in prose, the frequent words are the short ones.
        length = draw.randint(1, 3) + draw.randint(rank.bit_length() // 4, rank.bit_length() // 2)
        word = "".join(draw.choices(letters, letter_weights, k=length))
        words += [word, word.capitalize(), word + ",", word + "."]
        weights += [share / rank for share in (85, 6, 5, 4)]
    totals = list(itertools.accumulate(weights))
    with open(path, "wb") as file:
        while file.tell() < size:
            block = draw.choices(words, cum_weights=totals, k=12_000)
            file.write("".join(" ".join(block[i : i + 12]) + "\n" for i in range(0, len(block), 12)).encode())


def measure(command):
    """A command's output, and the CPU seconds that it took."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = {**os.environ, "PYTHONIOENCODING": "utf-8"}
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=environment).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return output, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segue", default=ROOT / "target/release/segue", help="the binary to time")
    parser.add_argument("--megabytes", type=float, default=100)
    parser.add_argument("--vocabulary", type=int, default=50_000, help="words, each in four spellings")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--runs", type=int, default=3, help="the fastest counts")
    options = parser.parse_args()
    if not Path(options.segue).is_file():
        sys.exit(f"{options.segue} is missing: run `cargo build --release`, or give --segue")
    commands = {
        "Segue": [options.segue, "run", ROOT / "examples/word_frequency.sg"],
        f"Python {platform.python_version()}": [sys.executable, HERE / "word_frequency.py"],
    }
    outputs, times = set(), {name: [] for name in commands}
    with tempfile.TemporaryDirectory() as folder:
        text = Path(folder) / "text.txt"
        write_text(text, options.megabytes * 1e6, options.vocabulary, options.seed)
        for _, (name, command) in itertools.product(range(options.runs), commands.items()):
            output, seconds = measure([*command, "--top", str(options.vocabulary), text])
            outputs.add(output)
            times[name].append(seconds)
    if len(outputs) != 1:
        sys.exit("the outputs differ")
    print(f"{options.megabytes:g} MB; the counts of all {len(outputs.pop().splitlines())} words agree")
    for name, seconds in times.items():
        print(f"{name}: {min(seconds):.2f} s of CPU time")


if __name__ == "__main__":
    main()
