"""From a fit to a projection: what is assumed and judged, in the units that people quote."""
