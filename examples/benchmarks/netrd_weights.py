"""Run netrd's methods on the choices in one .npy file, and save their weights to an .npz file.

choices.py calls this with the Python of netrd's own environment, as netrd needs an older numpy.
Further arguments name methods to leave out.
"""

import sys
import warnings

import numpy as np
from netrd import reconstruction

METHODS = {
    "naive mean field": (reconstruction.MeanField, {"exact": False}),
    "exact mean field": (reconstruction.MeanField, {}),
    "free energy": (reconstruction.FreeEnergyMinimization, {}),
    "TAP": (reconstruction.ThoulessAndersonPalmer, {}),
    "correlation": (reconstruction.CorrelationMatrix, {}),
    "maximum likelihood": (reconstruction.MaximumLikelihoodEstimation, {}),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    spins, weights = 2 * np.load(sys.argv[1]).T - 1, {}
    for name, (make, options) in METHODS.items():
        if name in sys.argv[3:]:
            continue
        method = make()
        method.fit(spins, threshold_type="range", cutoffs=[(-np.inf, np.inf)], **options)
        weights[name] = method.results["weights_matrix"]
    np.savez(sys.argv[2], **weights)
