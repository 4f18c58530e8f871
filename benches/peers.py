"""Installs the peers, and compiles each workload's programs for them."""
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

from measure import HERE, WORKLOADS

CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "segue-peers"
EFFEKT = "@effekt-lang/effekt@0.76.0"
LLVM = "/usr/lib/llvm-19/bin"
# Debian's package for each program or file that is needed.
PACKAGES = {
    "guile": "guile-3.0", "swipl": "swi-prolog-core", "luajit": "luajit", "/usr/bin/time": "time", "npm": "npm",
    "make": "make", "java": "default-jre-headless", f"{LLVM}/clang": "clang-19", f"{LLVM}/opt": "llvm-19",
    "/usr/include/uv.h": "libuv1-dev",
}
ALL = ["ocamlrun", "ocamlopt", "effekt", "luajit", "guile", "swipl"]


def install():
    """Gives the folder of OCaml's programs."""
    if missing := [package for need, package in PACKAGES.items() if not (shutil.which(need) or Path(need).is_file())]:
        as_root = [] if os.geteuid() == 0 else ["sudo"]
        subprocess.run([*as_root, "apt-get", "update"], check=True, stdout=sys.stderr)
        subprocess.run([*as_root, "apt-get", "install", "-y", *missing], check=True, stdout=sys.stderr)
    if not (CACHE / "effekt" / "node_modules").exists():
        subprocess.run(["npm", "install", "--prefix", CACHE / "effekt", EFFEKT], check=True, stdout=sys.stderr)
    return Path(subprocess.check_output([HERE / "install-ocaml"], text=True).strip())


def effekt(source):
    """Effekt takes seconds over each program, so what it builds is kept until the source changes."""
    texts = EFFEKT.encode() + source.read_bytes() + source.with_name("size.effekt").read_bytes()
    binary = CACHE / "effekt" / hashlib.sha256(texts).hexdigest()[:16] / source.stem
    if not binary.exists():
        compiler = CACHE / "effekt" / "node_modules" / ".bin" / "effekt"
        command = [compiler, "--backend", "llvm", "--out", binary.parent, "--build", source.name]
        environment = {**os.environ, "PATH": f"{LLVM}:{os.environ['PATH']}"}
        subprocess.run(command, check=True, cwd=source.parent, env=environment, stdin=subprocess.DEVNULL, stdout=sys.stderr)
    return binary


def commands(name, size, wanted, ocaml, scratch):
    """Gives the command that runs a workload, for each of the wanted peers that has a program for it."""
    found = {}

    def source(peer, folder, extension):
        path = WORKLOADS / folder / f"{name}.{extension}"
        return path if peer in wanted and path.exists() else None

    for peer, compiler in ("ocamlrun", "ocamlc"), ("ocamlopt", "ocamlopt"):
        if path := source(peer, "ocaml", "ml"):
            subprocess.run([ocaml / compiler, shutil.copy(path, scratch), "-o", scratch / f"{name}.{peer}"], check=True)
            found[peer] = [scratch / f"{name}.{peer}", size]
    if path := source("guile", "guile", "scm"):
        # Its first run compiles the file.
        subprocess.run(["guile", path, "1"], check=True, capture_output=True)
        found["guile"] = ["guile", path, size]
    if path := source("effekt", "effekt", "effekt"):
        found["effekt"] = [effekt(path), size]
    if path := source("luajit", "lua", "lua"):
        found["luajit"] = ["luajit", path, size]
    if path := source("swipl", "prolog", "pl"):
        found["swipl"] = ["swipl", "-O", "-q", "-g", f"answer({size}, A), print(A), nl", "-t", "halt", path]
    return found
