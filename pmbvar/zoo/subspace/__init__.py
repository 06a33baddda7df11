from pmbvar.zoo.subspace.spec import Subspace

__all__ = ["Subspace"]
