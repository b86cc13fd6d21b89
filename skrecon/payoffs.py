"""Released names that live in `skrecon.model.tables`."""

from skrecon.model.tables import TableRule as PayoffOperator
from skrecon.model.tables import expected_payoffs

__all__ = ["PayoffOperator", "expected_payoffs"]
