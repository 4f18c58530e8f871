"""The twin of examples/csv_report.sg for a tidy file with commas: csv_report.py FILE BY SUM."""

import csv
import math
import sys


def read(path, by, amount):
    groups = {}
    with open(path, newline="", encoding="utf-8-sig") as file:
        rows = csv.reader(file)
        names = next(rows)
        key_at, amount_at, width = names.index(by), names.index(amount), len(names)
        for cells in rows:
            if len(cells) != width:
                sys.exit(f"line {rows.line_num}: the header has {width} cells, and this row has {len(cells)}")
            key, text = cells[key_at].strip(), cells[amount_at]
            group = groups.get(key)
            if group is None:
                group = groups[key] = [0, 0, 0.0]
            group[0] += 1
            if text:
                number = float(text)
                if not math.isfinite(number):
                    sys.exit(f"line {rows.line_num}: {text} is not a plain number")
                group[1] += 1
                group[2] += number
    return sorted(groups.items())


def main(path, by, amount):
    groups = read(path, by, amount)
    everything = [0, 0, 0.0]
    for _, group in groups:
        everything = [total + part for total, part in zip(everything, group)]
    table = [[by, "rows", amount, "mean"]]
    for key, (rows, amounts, total) in sorted(groups, key=lambda entry: -entry[1][2]) + [("(all)", everything)]:
        table.append([key or "(empty)", f"{rows:,}", f"{total:,.2f}", f"{total / amounts:,.2f}" if amounts else "-"])
    widths = [max(map(len, column)) for column in zip(*table)]
    for first, *others in table:
        print("  ".join([first.ljust(widths[0])] + [cell.rjust(width) for cell, width in zip(others, widths[1:])]))


main(*sys.argv[1:])
