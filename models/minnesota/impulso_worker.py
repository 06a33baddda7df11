"""Fit Impulso's conjugate VAR. `benchmark.py` runs this with another environment's Python."""

import sys
import time

import impulso
import numpy as np
import pandas as pd

source, target, draws, tune = sys.argv[1:]
frame = pd.read_csv(source, index_col=0, parse_dates=True)
data = impulso.VARData.from_df(frame, endog=list(frame.columns))
prior = impulso.NIWPrior(select=True)
impulso.ConjugateVAR(lags=4, prior=prior, draws=10, tune=10, seed=0).fit(data)  # warm-up
began = time.perf_counter()
fit = impulso.ConjugateVAR(lags=4, prior=prior, draws=int(draws), tune=int(tune), seed=0).fit(data)
seconds = time.perf_counter() - began
tightness = fit.idata.posterior["lambda_"].to_numpy()
np.savez(target, seconds=seconds, tightness=tightness)
