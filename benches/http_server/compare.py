#!/usr/bin/env python3
"""Measures examples/http_server.sg beside Node's `http`: CPU time for each request, and memory with idle connections.

It needs Linux, `node` and `wrk`. Both servers listen on the loopback address, at a port that the system chooses.
"""

import argparse
import contextlib
import os
import re
import resource
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent


@contextlib.contextmanager
def serving(command):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.pid, int(re.search(r":(\d+)/", server.stdout.readline())[1])
        finally:
            server.kill()


def cpu_seconds(process):
    fields = Path(f"/proc/{process}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def microseconds_each(process, port, seconds):
    before = cpu_seconds(process)
    load = ["wrk", "-t1", "-c50", f"-d{seconds}s", f"http://127.0.0.1:{port}/"]
    report = subprocess.run(load, capture_output=True, text=True, check=True).stdout
    if "Non-2xx" in report or "Socket errors" in report:
        sys.exit(report)
    return (cpu_seconds(process) - before) * 1e6 / int(re.search(r"(\d+) requests in", report)[1])


def with_idle_connections(process, port, count):
    """Gives the resident megabytes, and the CPU seconds of one second. Each connection has had one answer."""
    with contextlib.ExitStack() as connections:
        for _ in range(count):
            connection = connections.enter_context(socket.create_connection(("127.0.0.1", port), timeout=10))
            connection.sendall(b"GET / HTTP/1.1\r\nHost: here\r\n\r\n")
            if not connection.recv(1000).startswith(b"HTTP/1.1 200"):
                sys.exit("a request was not answered")
        before = cpu_seconds(process)
        time.sleep(1)
        if len(os.listdir(f"/proc/{process}/fd")) < count:
            sys.exit("the server has closed some connections")
        kilobytes = int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[1])
        return kilobytes * 1024 / 1e6, cpu_seconds(process) - before


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segue", default=ROOT / "target/release/segue", help="the binary to measure")
    parser.add_argument("--seconds", type=int, default=3, help="the length of each run, after one to warm up")
    parser.add_argument("--runs", type=int, default=2, help="the least counts")
    parser.add_argument("--idle", type=int, default=10_000, help="how many idle connections")
    options = parser.parse_args()
    for tool in (options.segue, "node", "wrk"):
        if not shutil.which(tool):
            sys.exit(f"{tool} is missing")
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    servers = {"Segue": [options.segue, ROOT / "examples/http_server.sg", "0"], "Node": ["node", HERE / "server.js"]}
    costs = []
    for name, command in servers.items():
        with serving(command) as server:
            costs.append(min([microseconds_each(*server, options.seconds) for _ in range(1 + options.runs)][1:]))
        with serving(command) as server:
            megabytes, seconds = with_idle_connections(*server, options.idle)
        print(f"{name:6} {costs[-1]:5.1f} µs a request; {options.idle} idle connections: {megabytes:.0f} MB, {seconds:.0%} of a core")
    print(f"ratio  {costs[0] / costs[1]:5.2f}")


if __name__ == "__main__":
    main()
