"""Run a command and write what the OS counted for it: `launcher.py REPORT COMMAND...`.

A child's peak RSS starts at its parent's, even across exec. This parent stays under 10 MB.
"""

import os
import sys
import time


def traffic() -> tuple[int, int]:
    """Bytes through read and write calls, reaped children included. Only Linux keeps count."""
    try:
        with open("/proc/self/io") as file:  # noqa: PTH123  pathlib would raise the floor
            counts = dict(line.split(":") for line in file)
    except OSError:
        return 0, 0
    return int(counts["rchar"]), int(counts["wchar"])


def main(report: str, *command: str) -> None:
    read_before, written_before = traffic()
    started = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    seconds = time.perf_counter() - started
    read, written = traffic()
    counts = {
        "exit_code": os.waitstatus_to_exitcode(status),
        "seconds": seconds,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_rss_bytes": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
        "bytes_read": read - read_before,
        "bytes_written": written - written_before,
        "disk_bytes_read": usage.ru_inblock * 512,
    }
    with open(report, "w") as file:  # noqa: PTH123
        file.write(repr(counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
