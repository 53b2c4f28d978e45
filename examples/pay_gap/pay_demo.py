"""Three employers give a council their joint pay gap by grade, without showing anyone a payroll."""

import argparse
import sys
from pathlib import Path

from payrolls import tables

sys.path.append(str(Path(__file__).resolve().parents[1]))
from loopback import SERVER_COUNTS, deployed


def main() -> None:
    """Runs gap_by_grade.py on a deployment, and prints the council's CSV."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="privpy4", choices=SERVER_COUNTS)
    backend = parser.parse_args().backend

    payrolls = tables()
    rights = {employer: ["--uploads"] for employer in payrolls} | {"council": ["--receives", "pay_gap"]}
    with deployed(backend, rights) as deployment:
        for employer, payroll in payrolls.items():
            payroll.to_csv(deployment.folder / f"{employer}.csv", index=False)
            deployment.as_client(employer, "share", f"{employer}.csv")
        cost = deployment.run(Path(__file__).with_name("gap_by_grade.py"))
        deployment.as_client("council", "fetch", "pay_gap", "--output", "pay_gap.csv")
        print(f"\n{(deployment.folder / 'pay_gap.csv').read_text()}")
    print(f"{backend}, at the first server: {cost.splitlines()[-1]}")
    print("Grades with few women or few men are withheld. That is not differential privacy.")


if __name__ == "__main__":
    main()
