"""Results as JSON text."""

import json
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from eegreg.display import Result


def json_text(result: Result) -> str:
    return json.dumps(json_values(result.to_json()), indent=2, default=str)


def json_values(value: Any) -> Any:
    """JSON has neither NaN nor decimals, which SQL can give."""
    if isinstance(value, Mapping):
        return {str(key): json_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_values(item) for item in value]
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    return value
