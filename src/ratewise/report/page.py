"""The recommendation report."""

from collections.abc import Callable, Mapping, Sequence

from ratewise.advice.assessment import Assessment
from ratewise.report.figures import assessment_charts
from ratewise.report.frame import render
from ratewise.settings import Settings


def recommendation_page(
    assessment: Assessment,
    *,
    settings: Settings,
    sources: Mapping[str, str],
    notes: Sequence[str],
    period_label: Callable[[int], str],
) -> str:
    """One HTML file that needs no network.

    `sources` maps each input's name to its SHA-256, `notes` are lines on what was read, and
    `period_label` turns a period's number into text.
    """
    return render(
        "recommendation.html",
        fields=assessment.fields,
        charts=assessment_charts(assessment, period_label=period_label),
        settings=settings.to_dict(),
        sources=sources,
        notes=notes,
    )
