"""Outcome models. Each is one package, registered here and named nowhere else."""

from aptrial.design import Design
from aptrial.endpoints.base import Endpoint
from aptrial.endpoints.binary.endpoint import Binary
from aptrial.endpoints.discrete.endpoint import Count, Ordinal
from aptrial.endpoints.exponential.endpoint import Exponential
from aptrial.endpoints.normal.endpoint import Normal
from aptrial.endpoints.sufficient import SufficientStatistics

__all__ = [
    "ENDPOINTS",
    "Endpoint",
    "SufficientStatistics",
    "endpoint_for",
    "endpoint_of",
    "usual_endpoint",
]

ENDPOINTS: dict[str, type[Endpoint]] = {
    "binary": Binary,
    "exponential": Exponential,
    "normal": Normal,
    "ordinal": Ordinal,
    "count": Count,
}


def endpoint_of(design: Design) -> Endpoint:
    return ENDPOINTS[design.endpoint.type].variant(design.endpoint.sd)(design)


def endpoint_for(outcome_type: str) -> str:
    """The name of the endpoint for one of a planned analysis's types."""
    return next(name for name, each in ENDPOINTS.items() if each.outcome_type == outcome_type)


def usual_endpoint(recorded_as: str) -> str:
    """The name of the endpoint to assume for outcomes of this form."""
    return next(name for name, each in ENDPOINTS.items() if each.recorded_as == recorded_as)
