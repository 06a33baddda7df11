"""Filled values, nowcasts and news."""
