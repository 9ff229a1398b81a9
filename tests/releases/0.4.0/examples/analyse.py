import pandas as pd

from adaptive_poc import analyse, conditional_power

data = pd.read_csv("data/example_trial.csv")

interim = analyse(data[data.stage == 1], "data/example_design.toml")
print(interim.stop, interim.planned.groups.doses, interim.planned.groups.n)
print(conditional_power(interim, sizes=[30]).round(3))

final = analyse(data, "data/example_design.toml")
print(final.reject, f"{final.agmct['tippett', 'inverse_normal'].p:.5f}")
