import joblib
from dask.distributed import Client, LocalCluster

from adaptive_poc import Scenario, read_design, simulate

if __name__ == "__main__":
    design = read_design("data/paper_design.toml")
    null = Scenario("no effect", [0] * 5, sigma=1, n_stage1=120, n_stage2=120)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        study = simulate(design, [null], replications=40_000)
    print(study.table().rejection_rate[0])
