"""Send a search and PBP's players to a Dask cluster. Needs the `dask` extra."""

from dask.distributed import Client, LocalCluster
from joblib import parallel_config
from sklearn.model_selection import GridSearchCV

from skrecon import GLOCReconstructor, PBPReconstructor
from skrecon.simulator import make_complex, simulate

if __name__ == "__main__":
    truth = make_complex("npa", n_nodes=20, random_state=0)
    X = simulate(truth, "snowdrift", n_rounds=150, payoff_noise=0.01, random_state=0)
    # For a real cluster, give Client the address of its scheduler instead.
    cluster = LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster), parallel_config(backend="dask"):
        search = GridSearchCV(GLOCReconstructor(), {"alpha": [0.03, 0.1]}, n_jobs=-1).fit(X)
        pursuit = PBPReconstructor(n_jobs=-1).fit(X)
    print("GLOC:", search.best_params_, search.best_estimator_.complex_)
    print("PBP: ", pursuit.complex_)
