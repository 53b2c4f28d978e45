"""Every server runs this: it predicts the defaults of a bank's and an insurer's common customers."""

import numpy as np

import privpy as pp

customers = pp.frame("bank").merge(pp.frame("insurer"), on="email").drop(columns="email")
customers["income_unknown"] = customers["income"].isna()
customers = pp.get_dummies(customers.fillna({"income": 0, "debt": 0, "assets": 0}))

training, held_out = customers[~customers["held_out"]], customers[customers["held_out"]]
features = [name for name in customers.columns if name not in ("defaulted", "held_out")]
model = pp.ml.LogisticRegression().fit(training[features], training["defaulted"])

# All the digits of a fraction would give away its denominator, the number of common customers held out.
accuracy = np.round(model.score(held_out[features], held_out["defaulted"]), 3)
accuracy.reveal(to=["bank", "insurer"], name="accuracy")
