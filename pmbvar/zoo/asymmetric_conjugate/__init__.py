from pmbvar.zoo.asymmetric_conjugate.spec import AsymmetricConjugate

__all__ = ["AsymmetricConjugate"]
