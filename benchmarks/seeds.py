"""Which answers depend on the seed: run notebook 04 with each of several, and count.

It rewrites data/seed_verdicts.csv, which notebook 05 reads.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from adaptive_poc.files import shipped
from adaptive_poc.files.writing import csv_bytes, write_files
from adaptive_poc.publishing import runner
from adaptive_poc.publishing.output import Output
from analysis import check, claims, paper

SEEDS = range(1, 21)


def run(seed: int) -> pd.DataFrame:
    """One seed's answers on the claims. Its checks are printed, as a count of false alarms."""
    with TemporaryDirectory() as scratch:
        runner.execute("04_simulations", {"seed": seed, "output_dir": "."}, Path(scratch))
        read = Output(scratch).read
        values = check.printed_values(
            read("values_04").set_index("id").computed, paper.REPLICATIONS
        )
        levels = check.level_check(values, paper.REPLICATIONS)
        print(f"Seed {seed}:", levels.Outcome, *read("simulation_checks").Outcome, flush=True)
        return pd.concat(claims.judged(name, read, paper.DESIGN.alpha) for name in claims.READINGS)


def main() -> None:
    found = pd.concat(map(run, SEEDS))
    counts = found.groupby(["Reading", "id", "Part", "Agrees"]).size().reset_index(name="Seeds")
    write_files({shipped("data", "seed_verdicts.csv"): csv_bytes(counts)})


if __name__ == "__main__":
    main()
