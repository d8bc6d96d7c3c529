"""The parameters that the link reads for the return."""

from hybat.mission.return_plans import parameter_names

__all__ = ["parameter_names"]
