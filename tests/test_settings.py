import json
import math

import pytest

from ratewise import InputError, Limits, Triangle
from ratewise.settings import Settings


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"min_price": None}, "min_price is required"),
        ({"min_price": 9}, "must be above min_price"),
        ({"max_price": math.nan}, "max_price must be a finite"),
        ({"term": 1.5}, "term must be a whole number"),
        ({"expected_cost": -1}, "expected_cost must be at least 0"),
        ({"policy": "best"}, "Choose from: adaptive"),
        ({"policy": {"name": "adaptive", "speed": 1}}, "policy.speed is not a setting"),
        ({"policy": {"name": "adaptive", "exploration": "lots"}}, "policy.exploration: "),
        ({"limits": {"max_chnage": 0.1}}, "limits.max_chnage is not a setting"),
        ({"limits": 0.05}, "limits must be a ratewise.Limits"),
    ],
)
def test_a_bad_setting_is_named(given, words):
    with pytest.raises(InputError, match=words):
        Settings.of(**{"min_price": 1, "max_price": 2, **given})


def test_settings_survive_json():
    triangle = Triangle(values=[[1, 2], [3, math.nan]], step=4)
    settings = Settings.of(
        min_price=1, max_price=2, policy="gp", limits=Limits(max_change=0.1), triangle=triangle
    )
    assert Settings.of(**json.loads(json.dumps(settings.to_dict(), allow_nan=False))) == settings
