"""Writes measurements into docs/performance.md and the README, and draws its chart."""
import math
import os
import platform
import re
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

# The groups of workloads that have peers, and what the README calls each.
KINDS = {
    "one-shot": "handlers that resume once, three of the eight as runners",
    "as-handlers": "those three as handlers",
    "multi-shot": "handlers that resume many times",
    "ordinary": "ordinary programs",
    "further": "four more ordinary programs",
    "effectful": "effectful programs",
    "search": "logic search",
}
PEERS = {
    "ocamlrun": "OCaml 5.3, bytecode", "ocamlopt": "OCaml 5.3, native", "effekt": "Effekt 0.76, LLVM",
    "luajit": "LuaJIT 2.1", "guile": "Guile 3", "swipl": "SWI-Prolog",
}


class Row(NamedTuple):
    name: str
    seconds: float
    # By peer, with None where the peer folds the loop away. "interpreter" is that of `--interpret` to `ocamlrun`.
    # "original" is that of a program with `var` to the same program without.
    ratios: dict
    megabytes: dict


class Group(NamedTuple):
    name: str
    rows: list

    def ratios(self, peer):
        return [ratio for row in self.rows if (ratio := row.ratios.get(peer))]

    def means(self):
        columns = [*PEERS, "interpreter", "original"]
        return {peer: geometric_mean(ratios) for peer in columns if (ratios := self.ratios(peer))}


def table(header, rows):
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])


def group_table(group):
    means = group.means()
    first = next(iter(means))
    # A loss stands out as plainly as it can in a table.
    ratio = lambda value: f"**{value:.2f}** (slower)" if value > 1 else f"{value:.2f}"
    cell = lambda row, peer: "" if peer not in row.ratios else ratio(row.ratios[peer]) if row.ratios[peer] else "folded"
    memory = lambda row: [f"{row.megabytes[who]:.0f}" for who in ("segue", first)]
    rows = [[f"`{row.name}`", f"{row.seconds:.2f}", *(cell(row, peer) for peer in means), *memory(row)] for row in group.rows]
    name = lambda peer: "the original" if peer == "original" else f"`{peer}`"
    title = lambda peer: "`--interpret` against `ocamlrun`" if peer == "interpreter" else f"against {name(peer)}"
    header = ["workload", "seconds", *map(title, means), "peak MB", f"{name(first)}'s MB"]
    return table(header, [*rows, ["geometric mean", "", *map(ratio, means.values()), "", ""]])


def is_headline(peer):
    """Native code is measured against the peers' fastest forms."""
    return peer not in ("ocamlrun", "interpreter")


def headline(groups):
    rows = []
    for group in groups:
        for peer in filter(is_headline, group.means()):
            ratios = group.ratios(peer)
            share = "" if len(ratios) == len(group.rows) else f" ({len(ratios)} of {len(group.rows)} workloads)"
            rows.append([KINDS[group.name], PEERS[peer] + share, f"{geometric_mean(ratios):.2f}", f"{max(ratios):.2f}"])
    return table(["workloads", "peer", "mean", "worst"], rows)


def chart(groups):
    """Bars on a logarithmic scale, from the line where Segue and the peer are level."""
    colours = {"effekt": "#4878a8", "luajit": "#40a0a0", "ocamlopt": "#e08030", "guile": "#58a058", "swipl": "#9868b0"}
    place = lambda ratio: 560 + 75 * math.log2(min(max(ratio, 1 / 32), 16))
    text = lambda x, y, words, anchor="start": f'<text x="{x:.0f}" y="{y}" text-anchor="{anchor}">{words}</text>'
    parts, y = [], 56
    for group in groups:
        parts.append(f'<text x="10" y="{y + 12}" font-weight="bold">{group.name}</text>')
        y += 18
        for row in group.rows:
            parts.append(text(20, y + 10, row.name))
            for peer, ratio in row.ratios.items():
                if not (ratio and is_headline(peer)):
                    continue
                left, right = sorted([place(1), place(ratio)])
                parts.append(f'<rect x="{left:.0f}" y="{y}" width="{right - left:.0f}" height="11" fill="{colours[peer]}"/>')
                parts.append(text(right + 5, y + 10, f"{ratio:.2f} of {peer}"))
                y += 13
            y += 4
    ticks = [text(place(ratio), 44, f"{ratio:g}", "middle") for ratio in (1 / 16, 1 / 4, 1, 4, 16)]
    titles = [text(place(1) - 10, 20, "Segue is faster", "end"), text(place(1) + 10, 20, "Segue is slower")]
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="980" height="{y + 10}" font-family="sans-serif" font-size="12">',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<line x1="{place(1)}" x2="{place(1)}" y1="50" y2="{y}" stroke="black"/>',
        *titles, *ticks, *parts, "</svg>\n",
    ])


def hardware():
    cpus = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpus.read_text()) if cpus.exists() else None
    return f"Measured on {os.cpu_count()} cores of {model[1] if model else platform.machine()}, under {platform.system()}."


def write(docs, groups, costs):
    sections = {group.name: group_table(group) for group in groups}
    sections.update(costs=table(["cost", "measured", "bound"], costs), hardware=hardware())
    with_peers = [group for group in groups if group.name in KINDS]
    sections["headline"] = headline(with_peers)
    replace = lambda found: f"<!-- {found[1]} -->\n{sections[found[1]]}\n<!-- end -->"
    for page in docs / "performance.md", docs.parent / "README.md":
        page.write_text(re.sub(r"<!-- ([a-z-]+) -->\n.*?<!-- end -->", replace, page.read_text(), flags=re.S))
    (docs / "performance.svg").write_text(chart(with_peers))
