description: A lithium-ion cell's state of charge from current and voltage. Its capacity and resistance are learned.
time: {unit: min, column: minute}
parameters:
  capacity: {median: 2.5, log_std: 0.15}      # Ah; 2.5 when new
  resistance: {median: 0.05, log_std: 0.4}    # ohm
  slow_resistance: 0.02                       # ohm
  relaxation: 3                               # min
inputs:
  current: 0                                  # A, positive when discharging
tables:
  open_circuit:                               # volts against state of charge
    x: [0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1]
    y: [3.0, 3.35, 3.48, 3.58, 3.68, 3.82, 4.0, 4.08, 4.19]
states:
  charge: {drift: -current / (60 * capacity), noise: 0.0002, initial: {low: 0.2, high: 1}, min: 0, max: 1}
  polarisation:
    drift: (slow_resistance * current - polarisation) / relaxation
    noise: 0.0005
    initial: {mean: 0, std: 0.005}
outputs:
  remaining: charge * capacity                # Ah
sensors:
  voltage: {value: open_circuit(charge) - polarisation - resistance * current, std: 0.008}
integrator: {step: 0.5}
