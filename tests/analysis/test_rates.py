import csv
import zipfile

import numpy as np
import polars as pl
import pytest
from scipy.special import expit
from tables import write

from ratewise import InputError, analyse

FORMULA = '=HYPERLINK("x")'


@pytest.fixture(scope="module")
def analysis():
    rng = np.random.default_rng(0)
    base, ratio, north = (
        rng.uniform(200, 600, 8_000),
        rng.choice([0.9, 1.1, 1.3], 8_000),
        rng.integers(0, 2, 8_000),
    )
    quotes = {
        "Region": np.array([FORMULA, "North"])[north],
        "Tech": base,
        "price": base * ratio,
        "sold": rng.random(8_000) < expit((1 - ratio) * (3 + 4 * north)),
    }
    return analyse(
        pl.DataFrame(quotes), columns={"segment": "Region", "base_premium": "Tech"}, expected_cost=0.7
    )


def test_a_risk_gets_its_base_premium_times_its_segments_loading(analysis, tmp_path):
    risks = write(
        tmp_path, "Ref;region;tech;loading / 007;north;1.200,5;a / 008;West;300;b / Total;;1.500,5;"
    )
    priced = analysis.price_risks(risks)
    found = analysis.recommendation
    north = next(part.price for part in found.segments if part.segment == "North")
    assert north != found.price
    assert priced.select("Ref", "loading_given", "loading", "recommended_price", "price_note").rows() == [
        ("007", "a", north, 1200.5 * north, None),
        ("008", "b", found.price, 300 * found.price, "unknown_segment"),
    ]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("segment,size / North,3", "--column risks.base_premium=NAME"),
        ("segment,base_premium / North,5 / North,", "row 3"),
    ],
)
def test_risks_that_are_refused(analysis, tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        analysis.price_risks(write(tmp_path, text), out=tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()


def test_names_never_become_formulas(analysis, tmp_path):
    table = analysis.rate_table(out=tmp_path / "rates.csv")
    analysis.rate_table(out=tmp_path / "rates.xlsx")
    with (tmp_path / "rates.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["segment"] for row in rows] == [f"'{FORMULA}", "North", ""]
    assert [float(row["elasticity"]) for row in rows] == table["elasticity"].to_list()
    assert b"<f>" not in zipfile.ZipFile(tmp_path / "rates.xlsx").read("xl/worksheets/sheet1.xml")
    assert pl.read_excel(tmp_path / "rates.xlsx")["segment"].to_list() == [FORMULA, "North", None]


def test_a_header_never_becomes_a_formula(analysis, tmp_path):
    risks = pl.DataFrame({"@SUM(1)": ["-2+3", "-5"], "segment": "North", "base_premium": 100})
    analysis.price_risks(risks, out=tmp_path / "out.csv")
    assert [line.split(",")[0] for line in (tmp_path / "out.csv").read_text().splitlines()] == [
        "'@SUM(1)",
        "'-2+3",
        "-5",
    ]
