"""Numerics on arrays. Leading axes are batches; nothing here knows a name or a date."""
