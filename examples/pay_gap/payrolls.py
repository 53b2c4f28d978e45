"""Made-up payrolls. Each has its columns in an order of its own, and some empty cells."""

from typing import Any

import numpy as np
import pandas as pd

STAFF_COUNTS = {"bakery": 90, "foundry": 240, "hotel": 150}
GRADES = pd.DataFrame(
    [
        ("assistant", 0.40, 0.60, 14),
        ("specialist", 0.34, 0.45, 22),
        ("team lead", 0.15, 0.40, 29),
        ("manager", 0.08, 0.15, 41),
        ("director", 0.03, 0.25, 70),
    ],
    columns=["name", "share_of_staff", "share_of_women", "hourly_pay"],
)
SHARE_OF_GAPS = 0.02


def tables() -> dict[str, Any]:
    """Each employer's payroll."""
    rng = np.random.default_rng(0)
    return {employer: _payroll(count, rng) for employer, count in STAFF_COUNTS.items()}


def _payroll(count: int, rng: np.random.Generator) -> Any:
    grades = GRADES.sample(count, replace=True, weights="share_of_staff", random_state=rng, ignore_index=True)
    is_woman = rng.random(count) < grades["share_of_women"]
    hours = rng.choice([80, 120, 160], count, p=[0.15, 0.15, 0.7])
    pay = hours * grades["hourly_pay"] * rng.lognormal(-0.07 * is_woman, 0.1)
    table = pd.DataFrame(
        {
            "grade": grades["name"],
            "gender": np.where(is_woman, "female", "male"),
            "monthly_hours": hours,
            "monthly_pay": pay.round(2),
        }
    )
    return table.mask(rng.random(table.shape) < SHARE_OF_GAPS)[rng.permutation(table.columns)]
