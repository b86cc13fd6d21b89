"""Whether a file's payoffs are those of its recorded groups."""

from skrecon.auditing.check import audit
from skrecon.auditing.report import Audit

__all__ = ["Audit", "audit"]
