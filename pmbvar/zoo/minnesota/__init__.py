from pmbvar.zoo.minnesota.spec import Minnesota

__all__ = ["Minnesota"]
