from pmbvar.zoo.sparse_factor_sv.spec import SparseFactorSV

__all__ = ["SparseFactorSV"]
