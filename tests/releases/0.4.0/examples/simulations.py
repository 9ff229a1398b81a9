from adaptive_poc import Procedure, Scenario, read_design, simulate

design = read_design("data/paper_design.toml")
late = Scenario("late", means=[0, 0, 0, 0.1, 0.6], sigma=1.5, n_stage1=120, n_stage2=120)
adaptive = Procedure("adaptive", "unknown", "tippett")
fixed = Procedure("non-adaptive", "unknown", "tippett")

study = simulate(design, [late], [adaptive, fixed], replications=20_000, seed=1)
print(study.difference(adaptive, fixed).round(3).to_dict("records"))
