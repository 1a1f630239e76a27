"""The charts of one assessment."""

from collections.abc import Callable

from ratewise.advice.assessment import Assessment
from ratewise.report.charts import Chart, axis, chart, line


def assessment_charts(assessment: Assessment, *, period_label: Callable[[int], str]) -> list[Chart]:
    """Every chart that the records allow, the most telling first."""
    cohorts = assessment.case.situation.history.cohorts
    history = line("Charged", [period_label(int(period)) for period in cohorts.period], cohorts.price)
    return [chart("Price history", [history], x=axis("Period"), y=axis("Price"))]
