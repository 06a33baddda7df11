from pmbvar.zoo.reduced_rank.spec import ReducedRank

__all__ = ["ReducedRank"]
