# kind: learned noise
description: A gearbox's vibration creeps up, with a roughness that grows by an unknown power of it. The meter's noise is unknown too.
time: {start: 0}
parameters:
  roughness: {median: 0.15, log_std: 0.7}
  power: {low: 0, high: 1.2}
  meter_noise: {median: 0.3, log_std: 0.7}
states:
  vibration:
    next: 1.03 * vibration + 0.03
    noise: roughness * vibration^power
    initial: {median: 1.5, log_std: 0.3}
    min: 0.2
sensors:
  meter: {value: vibration, std: meter_noise}
