"""Model files: reading, checking and the form in which the filters see them."""

from tacita.model.constants import constant_value
from tacita.model.loading import load, loads, with_parameters
from tacita.model.schema import json_schema
from tacita.model.spec import Model

__all__ = ["Model", "constant_value", "json_schema", "load", "loads", "with_parameters"]
