"""The twin of examples/word_frequency.sg. `Counter` does its counting in C."""

import sys
from collections import Counter

top, paths = int(sys.argv[2]), sys.argv[3:]
counts = Counter()
for path in paths:
    with open(path, encoding="utf-8-sig") as file:
        for line in file:
            counts.update(line.split())

merged = Counter()
for spelling, count in counts.items():
    if word := spelling.strip(".,;:!?\"'()[]*_-“”‘’—").lower():
        merged[word] += count

for word, count in sorted(merged.items(), key=lambda entry: (-entry[1], entry[0]))[:top]:
    print(f"{count:8} {word}")
