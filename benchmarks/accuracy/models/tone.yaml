description: A tone of unknown frequency and phase.
parameters:
  frequency: {low: 0.5, high: 2.5}
  phase: {low: 0, high: 2 * pi}
states:
  offset: {initial: 0}
sensors:
  microphone: {value: offset + sin(frequency * t + phase), std: 0.4}
integrator: {scheme: euler, step: 1}
