"""A long study on one core and on two. The time on two includes starting the workers."""

import time

from ratewise import simulate

RUNS = 240


def main(quick: bool = False) -> None:
    runs = 6 if quick else RUNS
    simulate(policies=["adaptive"], runs=1, periods=5, workers=1)
    seconds, results = {}, {}
    for workers in (1, 2):
        start = time.perf_counter()
        results[workers] = simulate(policies=["adaptive"], runs=runs, workers=workers).to_dict()
        seconds[workers] = time.perf_counter() - start
    print(f"The adaptive policy on {runs} runs of the annual scenario.\n")
    print("| Workers | Seconds | Speed-up | Same results as one |\n|---:|---:|---:|---|")
    for workers, taken in seconds.items():
        same = "" if workers == 1 else "yes" if results[workers] == results[1] else "NO"
        print(f"| {workers} | {taken:.1f} | {seconds[1] / taken:.2f} | {same} |")


if __name__ == "__main__":
    main()
