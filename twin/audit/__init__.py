"""Where is the money? The measures that a plant could take, ranked. docs/audit.md describes the method."""

from twin.audit.auditing import audit

__all__ = ["audit"]
