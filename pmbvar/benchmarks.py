"""The simple forecasts that a backtest sets the models against."""

from pmbvar.evaluation.benchmarks import AR, DFM, FAVAR, OLSVAR, IndependentMinnesota, RandomWalk

__all__ = ["AR", "DFM", "FAVAR", "OLSVAR", "IndependentMinnesota", "RandomWalk"]
