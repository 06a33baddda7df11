"""Every prior with every model of the errors, by their names on the command line."""

from pmbvar.model.catalogue import known_parts
from pmbvar.model.combining import combinations

PARTS = {name: kind() for name, kind in known_parts().items()}
TABLE = combinations(PARTS)
_ERRORS = TABLE[[name for name, part in PARTS.items() if part.role == "errors"]].stack()
PAIRS, REFUSED = list(_ERRORS.index[_ERRORS]), list(_ERRORS.index[~_ERRORS])
