# kind: learned noise
description: A probe, a satellite and a land model report one soil moisture anomaly, each with an error of unknown size.
time: {start: 0, unit: day}
parameters:
  probe_error: {median: 0.3, log_std: 0.8}
  satellite_error: {low: 0.1, high: 1.5}
  model_error: {median: 0.5, log_std: 0.6}
states:
  anomaly: {next: 0.85 * anomaly, noise: 0.5, initial: {mean: 0, std: 1}}
sensors:
  probe: {value: anomaly, std: probe_error}
  satellite: {value: anomaly, std: satellite_error}
  land_model: {value: anomaly, std: model_error}
