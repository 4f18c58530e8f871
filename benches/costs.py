"""The costs that must not grow: with depth, with distance, with the number of tasks and with the source."""
import sys

from measure import WORKLOADS, best_of, run

# Ten lines each, in both languages. Every function is reached from `main`, so all of them are compiled.
SEGUE_FUNCTION = """fn f{n}(items, total) {{
    match items {{
        [] => if total > {n} {{ f{callee}([], total - {n}) }} else {{ total }},
        [item, ..rest] => {{
            let scaled = item * {n} + total;
            let pair = (scaled % 97, item < {n});
            match pair {{ (low, true) => f{n}(rest, low), (low, false) => 1 + f{callee}(rest, low + 1) }}
        }},
    }}
}}
"""
OCAML_FUNCTION = """let rec f{n} items total =
  match items with
  | [] -> if total > {n} then f{callee} [] (total - {n}) else total
  | item :: rest ->
    let scaled = (item * {n}) + total in
    let pair = (scaled mod 97, item < {n}) in
    (match pair with
     | low, true -> f{n} rest low
     | low, false -> 1 + f{callee} rest (low + 1))

"""


def generate(scratch, lines):
    count = lines // 10
    functions = lambda template: "".join(template.format(n=n, callee=n - 1) for n in range(1, count + 1))
    ours, theirs = scratch / f"lines{lines}.sg", scratch / f"lines{lines}.ml"
    ours.write_text(f"fn f0(_, total) {{ total }}\n{functions(SEGUE_FUNCTION)}fn main() {{ f{count}([1], 2); () }}\n")
    theirs.write_text(f"let f0 _ total = total\n{functions(OCAML_FUNCTION)}let _ = f{count} [1] 2\n")
    return ours, theirs


def measure(options, ocaml, scratch):
    """Gives rows of a cost, its figure and its bound."""
    rows = []

    def add(*row):
        rows.append(row)
        print("{}: {} (at most {})".format(*row), flush=True)

    def at(name, size):
        return [options.segue, "run", WORKLOADS / "segue" / f"{name}.sg", str(size)]

    for cost, name, size in [
        ("capture and resume under 10,000 frames, against none", "deep_capture", 10_000),
        ("an operation past 1,000 unrelated handlers, against none", "distant_handler", 1_000),
        ("capture and resume past 1,000 unrelated handlers, against none", "distant_capture", 1_000),
    ]:
        seconds, _ = best_of({"far": at(name, size), "near": at(name, 0)}, options.runs)
        add(cost, f"{seconds['far'] / seconds['near']:.2f}x", "1.5x")

    for what, base, name in [
        ("a second handler of its effect", "countdown", "countdown_second_handler"),
        ("a call of `file::each_line` that never runs", "countdown", "countdown_unused_file"),
        ("a search with `exists` elsewhere", "countdown", "countdown_beside_search"),
        ("all three", "countdown_handler", "countdown_handler_crowded"),
    ]:
        seconds, _ = best_of({"with": at(name, 1_000_000_000), "without": at(base, 1_000_000_000)}, options.runs, "0")
        add(f"`{base}` with {what}, against without", f"{seconds['with'] / seconds['without']:.2f}x", "1.2x")

    _, megabytes = best_of({"many": at("float_array", 10_000_000), "none": at("float_array", 0)}, 1)
    add("each of ten million Floats in an array", f"{(megabytes['many'] - megabytes['none']) / 10:.1f} bytes", "8.1 bytes")

    _, megabytes = best_of({"many": at("idle_generators", 1_000_000), "none": at("idle_generators", 0)}, 1)
    add("each of a million suspended generators, with its cell in a list", f"{megabytes['many'] - megabytes['none']:.0f} bytes", "400 bytes")

    (short, _), (long, twin) = generate(scratch, 10_000), generate(scratch, 100_000)
    seconds, _ = best_of({"short": [options.segue, short], "long": [options.segue, long]}, options.runs)
    add("compiling 100,000 lines, against 10,000", f"{seconds['long'] / seconds['short']:.1f}x", "14x")
    theirs, _ = run([ocaml / "ocamlc", "-c", twin])
    add(f"compiling 100,000 lines ({seconds['long']:.2f} s), against `ocamlc`", f"{seconds['long'] / theirs:.2f}x", "1x")

    for what, line in ("", 'println("hello")'), (" that uses `list` and `map`", "map::to_list(map::tally(list::range(0, 3)))"):
        (scratch / "line.sg").write_text(f"fn main() {{ {line} }}\n")
        commands = [[options.segue, scratch / "line.sg"], [sys.executable, "-c", "pass"]]
        ours, theirs = map(min, zip(*([run(command)[0] for command in commands] for _ in range(30))))
        add(f"a one-line program{what} ({ours * 1000:.1f} ms), against `python3 -c pass`", f"{ours / theirs:.2f}x", "0.5x")
    return rows
