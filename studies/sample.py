"""Makes the simulated two-file sample trial.

python -m studies.sample
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import integrate, special, stats

from aptrial.numerics.apportion import ListBlock

FOLDER = Path(__file__).resolve().parents[1] / "sample_data"
PATIENTS, BURN_IN, BLOCK, LAG = 320, 80, 40, 5
STATUS = np.array(["dead", "in hospital", "home with symptoms", "home and well"])


def probability(seen, treated):
    """Tuned and clipped BRAR, from the outcomes as the update saw them."""
    placebo, antibody = (
        stats.beta(1 + seen[treated == k].sum(), 1 + (1 - seen[treated == k]).sum()) for k in (0, 1)
    )
    grid = np.linspace(0, 1, 4001)
    best = integrate.simpson(antibody.pdf(grid) * placebo.cdf(grid), x=grid)
    return np.clip(best**0.5 / (best**0.5 + (1 - best) ** 0.5), 0.25, 0.75)


def main(seed=32):
    rng, n = np.random.default_rng(seed), PATIENTS
    day = np.cumsum(rng.poisson(np.linspace(2.6, 1.4, n)))
    site = rng.choice(["north", "river", "south"], n, p=[0.45, 0.3, 0.25])
    severity = rng.normal(np.linspace(21, 18, n), 5).round()
    age, ventilated = rng.normal(64, 12, n).round(), rng.random(n) < special.expit(severity / 6 - 4)
    prognosis = 0.25 - 0.14 * (severity - 19.5) - 0.02 * (age - 64) + rng.logistic(size=n)
    assessed, changed = day + 28 + rng.integers(0, 4, n), rng.random(n) < 0.03
    changed_on = assessed + rng.integers(20, 120, n)
    treated, logged = np.zeros(n, int), np.full(n, 0.5)
    for start in (0, *range(BURN_IN, n, BLOCK)):
        rows = np.arange(start, start + BLOCK if start else BURN_IN)
        if start:
            cutoff = day[start] - LAG
            seen = (prognosis + 0.85 * treated > 0) ^ (changed & (changed_on > cutoff))
            logged[rows] = probability(1 * seen[assessed <= cutoff], treated[assessed <= cutoff])
        places = ListBlock(8, "earlier").places(np.array([[1 - logged[start]], [logged[start]]]))[
            :, 0
        ]
        for name in np.unique(site):
            own, block = rows[site[rows] == name], np.repeat([0, 1], places.astype(int))
            treated[own] = np.concatenate([rng.permutation(block) for _ in own])[: own.size]

    health = prognosis + 0.85 * treated
    level = np.digitize(health, [-2.2, 0, 1.3])
    stay = np.ceil(rng.gamma(4, 3.6 * np.exp(-health / 6)))
    is_home, alive = level >= 2, np.where(level, 28, rng.integers(2, 28, n))

    def dates(days):
        return (pd.Timestamp("2024-03-04") + pd.to_timedelta(days, "D")).strftime("%Y-%m-%d")

    def flags(values):
        return np.where(values, "Y", "N")

    subject = [f"S{number:03}" for number in range(1, n + 1)]
    the_list = {
        "subject": subject,
        "site": site,
        "randomised": dates(day),
        "arm": np.array(["placebo", "antibody"])[treated],
        "p_antibody": logged.round(4),
    }
    database = {
        "subject": subject,
        "age": age.astype(int),
        "severity": severity.astype(int),
        "ventilated": np.where(ventilated, "ventilated", "not ventilated"),
        "per_protocol": flags(rng.random(n) < 0.9),
        "assessed": dates(assessed),
        "cured": flags(is_home),
        "cured_first": np.where(changed, flags(~is_home), ""),
        "cured_changed": np.where(changed, dates(changed_on), ""),
        "status": STATUS[level],
        "days_in_hospital": np.where(is_home, np.minimum(stay, 28), 28).astype(int),
        "discharged": flags(is_home),
        "days_alive": alive,
        "courses": rng.poisson(alive / 28 * rng.gamma(5, 0.25, n) * 0.9**treated),
        "serious_event": flags(rng.random(n) < 0.08 * 2**treated),
    }
    pd.DataFrame(the_list).to_csv(FOLDER / "pneumonia-list.csv", index=False)
    pd.DataFrame(database).to_csv(FOLDER / "pneumonia.csv", index=False)


if __name__ == "__main__":
    main()
