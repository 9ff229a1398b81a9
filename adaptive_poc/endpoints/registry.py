"""The endpoints that a design can name."""

from adaptive_poc.endpoints.base import Endpoint
from adaptive_poc.endpoints.binary import Binary
from adaptive_poc.endpoints.conditional import ConditionalBinary, ConditionalCount
from adaptive_poc.endpoints.count import Count
from adaptive_poc.endpoints.estimates import Estimates
from adaptive_poc.endpoints.normal import Normal

ENDPOINTS: dict[str, Endpoint] = {
    kind.name: kind for kind in (Normal(), Estimates(), Binary(), Count())
}
# What takes an endpoint's place under an ``event_test`` other than Wald's.
EVENT_TESTS: dict[str, dict[str, Endpoint]] = {
    "wald": {},
    "conditional": {kind.name: kind for kind in (ConditionalBinary(), ConditionalCount())},
}
