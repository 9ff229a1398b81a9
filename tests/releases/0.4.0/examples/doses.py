from dataclasses import replace

from adaptive_poc import analyse, dose_intervals, read_design

design = replace(read_design("data/example_design.toml"), relevant_effect=0.4)
result = analyse("data/example_trial.csv", design)
print(result.dose_claims)
print(dose_intervals(result))
