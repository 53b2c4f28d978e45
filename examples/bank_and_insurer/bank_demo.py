"""A bank and an insurer join their customers by e-mail, train on those they share, and learn only a score."""

import argparse
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from customers import CATEGORIES, tables
from sklearn.linear_model import LogisticRegression

sys.path.append(str(Path(__file__).resolve().parents[1]))
from loopback import SERVER_COUNTS, deployed


def main() -> None:
    """Runs predict_defaults.py on a deployment, and then the same job on the pooled tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="privpy4", choices=SERVER_COUNTS)
    parser.add_argument("--people", type=int, help="take only this many of the table's rows")
    options = parser.parse_args()

    owners = tables(options.people)
    rights = {owner: ["--uploads", "--receives", "accuracy"] for owner in owners}
    with deployed(options.backend, rights) as deployment:
        for owner, table in owners.items():
            table.to_csv(deployment.folder / f"{owner}.csv", index=False)
            flags = ["--trim", "email", "--fold", "email"]
            for name in table.columns.intersection(CATEGORIES):
                flags += ["--type", f"{name}=category:{'|'.join(CATEGORIES[name])}"]
            deployment.as_client(owner, "share", f"{owner}.csv", *flags)
        cost = deployment.run(Path(__file__).with_name("predict_defaults.py"))
        secure = float(deployment.as_client("bank", "fetch", "accuracy"))

    bank, insurer = (table.assign(email=table["email"].str.strip().str.lower()) for table in owners.values())
    pooled = bank.merge(insurer, on="email")
    print(f"\n{options.backend}, at the first server: {cost.splitlines()[-1]}")
    print(f"The servers saw {len(bank):,} and {len(insurer):,} rows, and not that {len(pooled):,} match.")
    print("Accuracy on the common customers who were held out")
    print(f"  PrivPy                                  {secure:.3f}")
    print(f"  scikit-learn, on the pooled tables      {accuracy(pooled):.3f}")
    print(f"  scikit-learn, on the bank's columns     {accuracy(pooled[bank.columns]):.3f}")


def accuracy(customers: Any) -> float:
    """What predict_defaults.py does, in the clear."""
    customers = customers.drop(columns="email").assign(income_unknown=customers["income"].isna())
    customers = pd.get_dummies(customers).fillna(0)
    held_out, defaulted = customers.pop("held_out"), customers.pop("defaulted")
    model = LogisticRegression(solver="newton-cholesky", tol=1e-8)
    model.fit(customers[~held_out], defaulted[~held_out])
    return float(model.score(customers[held_out], defaulted[held_out]))


if __name__ == "__main__":
    main()
