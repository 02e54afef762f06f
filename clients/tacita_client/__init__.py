"""A client for the Tacita service: register models, send readings, subscribe to estimates."""

from tacita_client.client import AsyncClient, Client
from tacita_client.errors import ClientError, EstimatesMissed, ServiceError, Unreachable
from tacita_client.results import (
    Ensemble,
    Estimate,
    Field,
    Member,
    Model,
    ModelSummary,
    Notice,
    Observation,
    PredictedReading,
    Receipt,
    Rejection,
)

__all__ = [
    "AsyncClient",
    "Client",
    "ClientError",
    "Ensemble",
    "Estimate",
    "EstimatesMissed",
    "Field",
    "Member",
    "Model",
    "ModelSummary",
    "Notice",
    "Observation",
    "PredictedReading",
    "Receipt",
    "Rejection",
    "ServiceError",
    "Unreachable",
]
