"""`ratewise demo`: a first recommendation, on simulated files."""

from pathlib import Path
from typing import Annotated

import typer


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")] = Path("ratewise-demo"),
) -> None:
    """Write a simulated example, recommend a price for it and make its report."""
    from ratewise.analysis.entry import analyse
    from ratewise.analysis.example import SUMMARY, write_example
    from ratewise.cli.options import read_config
    from ratewise.cli.terminal import print_notes, print_recommendation, printable, say, wrapped

    sales, claims, config = write_example(out)
    report = out / "report.html"
    say(wrapped(SUMMARY))
    say(
        printable(f"$ ratewise recommend {sales} --claims {claims} --config {config} --report {report}")
        + "\n"
    )
    analysis = analyse(sales, claims=claims, **read_config(config))
    analysis.write_report(report)
    print_notes([*analysis.notes, ""])
    print_recommendation(
        analysis.recommendation.to_dict(), period=analysis.period_label(analysis.recommendation.period)
    )
    say(f"\nReport: {printable(report)}")
