"""How long the command takes from start to finish on small input."""

import statistics
import subprocess
import sys
import tempfile
import time

COMMANDS = ("--help", "recommend ratewise-demo/sales.csv --claims ratewise-demo/claims.csv --term 52")


def seconds(command: str, folder: str) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "ratewise", *command.split()], cwd=folder, check=True, capture_output=True
    )
    return time.perf_counter() - start


def main(quick: bool = False) -> None:
    print("| Command | Median seconds |\n|---|---:|")
    with tempfile.TemporaryDirectory() as folder:
        seconds("demo", folder)
        for command in COMMANDS:
            median = statistics.median(seconds(command, folder) for _ in range(2 if quick else 9))
            print(f"| `ratewise {command.split()[0]}` | {median:.2f} |")


if __name__ == "__main__":
    main()
