from pmbvar.zoo.adaptive_minnesota.spec import AdaptiveMinnesota

__all__ = ["AdaptiveMinnesota"]
