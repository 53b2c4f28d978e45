"""Every server runs this: the gap in median hourly pay in each grade, over several employers.

A grade with few women or few men is withheld. That is not differential privacy: a median can be one person's
pay, employers know their own staff, and two runs on slightly different payrolls can show who changed.
"""

import privpy as pp

EMPLOYERS = ["bakery", "foundry", "hotel"]
SMALLEST_GROUP = 10

staff = pp.concat([pp.frame(employer) for employer in EMPLOYERS])
hourly = staff["monthly_pay"] / staff["monthly_hours"]
staff["of_woman"] = hourly.where(staff["gender"] == "female")
staff["of_man"] = hourly.where(staff["gender"] == "male")

grades = staff.groupby("grade").agg(
    women=("of_woman", "count"),
    men=("of_man", "count"),
    women_median=("of_woman", "median"),
    men_median=("of_man", "median"),
)
grades["gap_percent"] = (100 * (1 - grades["women_median"] / grades["men_median"])).round().astype(int)
is_large = (grades["women"] >= SMALLEST_GROUP) & (grades["men"] >= SMALLEST_GROUP)
grades.loc[is_large, ["women", "men", "gap_percent"]].reveal(to="council", name="pay_gap")
