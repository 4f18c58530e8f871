"""Running a command for its CPU time and its peak memory."""
import resource
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
WORKLOADS = HERE / "workloads"


def run(command, answer=None):
    """Gives the CPU seconds that a command takes, and what it writes to standard error."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(command, capture_output=True, text=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode != 0 or answer not in (None, done.stdout.strip()):
        sys.exit(f"{' '.join(map(str, command))}: printed {done.stdout[:60]!r}, not {answer}: {done.stderr[:300]}")
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, done.stderr


def best_of(commands, runs, answer=None):
    """Runs some commands turn about. Gives the least seconds of each, and its peak megabytes."""
    seconds, megabytes = {}, {}
    for _ in range(runs):
        for who, command in commands.items():
            # A child of Python starts with Python's own peak, so a small program measures it instead.
            taken, errors = run(["/usr/bin/time", "-f", "%M", *command], answer)
            seconds[who] = min(taken, seconds.get(who, taken))
            megabytes[who] = int(errors.split()[-1]) * 1024 / 1e6
    return seconds, megabytes
